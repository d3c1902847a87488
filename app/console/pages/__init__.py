"""The pages, one module for each. A module lists its `routes`, and is found by itself."""

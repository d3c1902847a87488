"""The pages, one module for each. A module lists its `routes`."""

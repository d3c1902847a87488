"""The use cases of batch processes."""

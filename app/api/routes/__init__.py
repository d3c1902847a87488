"""One file for each resource. Each has a `router`, which the application finds by itself."""

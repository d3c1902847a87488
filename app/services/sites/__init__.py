"""Sites: what their meters share, and their weather."""

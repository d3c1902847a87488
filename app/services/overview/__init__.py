"""What the console's pages need that no other use case gives."""

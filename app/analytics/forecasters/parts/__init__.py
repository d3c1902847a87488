"""What several forecasters are built from."""

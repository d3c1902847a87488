"""Bytes in, readings out: no SQL, HTTP or settings."""

"""Arrays in, arrays out: no SQL, HTTP or settings."""

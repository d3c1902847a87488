"""What a site uses when it does not work: its idle hours, its base load, and its use out of hours."""

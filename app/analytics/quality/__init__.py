"""How sound a meter's readings are, and what its load looks like."""

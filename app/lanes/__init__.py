"""How requests share the API: readings have capacity of their own, and reads a process of their own."""

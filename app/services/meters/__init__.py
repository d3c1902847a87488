"""Meters, and their readings, plans and events."""

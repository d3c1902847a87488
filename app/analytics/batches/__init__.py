"""Batch processes: cut into phases, and forecast by chaining phases drawn from their history."""

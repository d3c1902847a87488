"""Budgets: making and storing them, and comparing them with the actual months."""

"""Lasting faults, which a baseline would learn within weeks: they are found in the readings alone."""

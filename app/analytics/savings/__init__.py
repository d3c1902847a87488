"""Frozen baselines and the savings measured against them."""

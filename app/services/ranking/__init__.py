"""Ranking and selecting the drivers of projects and models."""

"""Situations on a simulated plant whose right answer is known, each in seeded variations."""

"""Simulated plants, for the demo, tests and benchmarks. Nothing here is measured data."""

"""Watching models: scores, anomalies, the weekly run and webhooks."""

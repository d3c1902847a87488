"""Anomaly detectors: readings and their out-of-sample baseline in, scores and anomalies out."""

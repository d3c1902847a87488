"""Tariffs, and what readings, forecasts, anomalies and savings cost by them."""

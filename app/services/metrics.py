"""Prometheus metrics: counts that this process keeps, and figures of the fleet that a scrape looks up."""

from prometheus_client import Counter, Histogram

REQUEST_SECONDS = Histogram(
    "enbase_request_duration_seconds",
    "Time to answer a request.",
    ["method", "route", "status"],
    buckets=(0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60),
)
READINGS = Counter("enbase_readings", "Readings received, by what became of them.", ["outcome"])

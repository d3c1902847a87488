"""The default limits, against a process that could not hold what they keep out."""

import gzip
import resource
import socket

import pytest

from app.settings import MIB, Settings
from tests.support.client import refusal

READINGS = "/v1/meters/plant/readings"


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="Needs Linux to cap another process's memory")
def test_each_limit_refuses_under_a_memory_cap(installation):
    api, limits = installation.serve(workers=0, ENBASE_MAX_QUEUED_JOBS="2"), Settings.model_construct()
    api.factory(weeks=2)
    resource.prlimit(api.process.pid, resource.RLIMIT_DATA, (800 * MIB, 800 * MIB))

    with socket.create_connection(("127.0.0.1", api.base_url.port), timeout=30) as raw:
        raw.sendall(
            f"POST {READINGS} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {2**40}\r\n\r\n".encode()
        )
        assert raw.recv(100).startswith(b"HTTP/1.1 413")
    unannounced = (b"0" * MIB for _ in range(limits.max_body_bytes // MIB + 1))
    refusal(api.post(READINGS, content=unannounced), 413, "body_too_large")
    refusal(api.post("/v1/meters", content=b" " * 3 * MIB), 413, "body_too_large")
    bomb = gzip.compress(b"0" * 16 * MIB) * 200
    for path in (READINGS, "/api/v2/write?bucket=b"):
        refusal(api.post(path, content=bomb, headers={"content-encoding": "gzip"}), 413, "body_too_large")
    for path in (READINGS, "/v1/models"):
        for depth in (limits.max_json_depth + 1, 100_000):
            refusal(api.post(path, content=b"[" * depth + b"]" * depth), 422, "json_too_deep")
    rows = b"time,value\n" + b"2025-01-01,1\n" * (limits.max_rows + 1)
    refusal(api.post(READINGS, content=rows), 413, "too_many_rows")

    ages = {"start": "1900-01-01", "end": "2199-01-01"}
    assert api.read(READINGS, resolution="PT1S", limit=10, **ages)["next"]
    api.meter("sum", kind="virtual", interval="PT1M", parts=[{"meter": "plant"}])
    refusal(api.get("/v1/meters/sum/summary", params=ages), 422, "span_too_long")
    assert [api.post("/v1/models/plant/train").status_code for _ in range(3)] == [202, 202, 429]
    assert api.read("/v1/meters/plant/summary")["count"] == 2 * 168

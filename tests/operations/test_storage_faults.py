"""A database that is locked or lost, and a disk that is full."""

import resource
import sqlite3
from contextlib import closing, contextmanager

import pandas as pd
import psycopg
import pytest
from sqlalchemy import make_url

from tests.support.client import refusal
from tests.support.databases import POSTGRES_URL

READINGS = "/v1/meters/plant/readings"
ONE = [{"timestamp": "2030-01-01", "value": 1}]


@contextmanager
def locked(installation, url):
    file = installation.data_dir / "enbase.sqlite"
    with closing(psycopg.connect(url) if url else sqlite3.connect(file)) as other:
        other.execute("LOCK TABLE meters" if url else "BEGIN EXCLUSIVE")
        yield


@contextmanager
def lost(url):
    name = make_url(url).database
    with psycopg.connect(POSTGRES_URL, autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [name])
        yield
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


def assert_unavailable(response):
    refusal(response, 503, "database_unavailable")
    assert int(response.headers["retry-after"]) > 0


def test_a_locked_or_lost_database_gives_503_and_recovers(installation, database_url):
    api = installation.serve(ENBASE_DATABASE_TIMEOUT="1")
    api.factory(weeks=3, algorithm="profile")
    api.job("/v1/models/plant/train")
    with locked(installation, database_url):
        assert_unavailable(api.post(READINGS, json=ONE))
        assert_unavailable(api.post("/api/v2/write?bucket=b", content="power kw=1"))
    if database_url:
        with lost(database_url):
            for path in ("/readyz", "/v1/models/plant/forecast", "/v1/meters"):
                assert_unavailable(api.get(path))
            assert api.get("/healthz").is_success
    assert api.get("/readyz").is_success
    assert api.job("/v1/models/plant/train")["version"] == 2
    assert api.ok("POST", READINGS, json=ONE)["inserted"] == 1


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="Needs Linux to limit another process's files")
def test_a_full_disk_gives_a_clear_error_and_damages_nothing(installation, database_url):
    """The system refuses to let files grow, as a full disk does."""
    full = """
import resource, app.storage.artifacts as a
def write(*arguments, real=a.Artifacts.write):
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, -1))
    try:
        real(*arguments)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
a.Artifacts.write = write
"""
    api, worker = installation.serve(workers=0), installation.start("worker", prelude=full)
    api.factory(weeks=3, algorithm="profile")
    assert api.ok("POST", "/v1/models/plant/train?wait=110")["error"]["code"] == "disk_full"
    assert api.read("/v1/models/plant/versions")["versions"] == []
    assert [path for path in (installation.data_dir / "artifacts").rglob("*") if path.is_file()] == []
    installation.kill(worker)
    if database_url is None:
        many = pd.Series(1.0, pd.date_range("2030-01-01", periods=200_000, freq="h", tz="UTC"), name="value")
        body, before = many.to_csv(index_label="time"), api.read("/v1/meters/plant/summary")
        resource.prlimit(api.process.pid, resource.RLIMIT_FSIZE, (2**20, -1))
        assert "disk" in refusal(api.post(READINGS, content=body), 507, "disk_full")
        assert api.read("/v1/meters/plant/summary") == before
        resource.prlimit(api.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
        assert api.ok("POST", READINGS, content=body)["inserted"] == 200_000
        with closing(sqlite3.connect(installation.data_dir / "enbase.sqlite")) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]

"""PostgreSQL as a plant's IT runs it: behind PgBouncer, and with few rights."""

import uuid
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import make_url

from app.settings import Settings
from app.storage.store import Store
from tests.support.client import refusal
from tests.support.processes import wait_until
from tests.support.proxies import pgbouncer


@pytest.fixture
def postgres(database_url):
    return database_url or pytest.skip("Needs PostgreSQL")


@pytest.mark.parametrize("pool_mode", ["session", "transaction"])
def test_the_service_works_through_pgbouncer(postgres, installation, tmp_path, pool_mode):
    with pgbouncer(postgres, pool_mode) as url:
        installation.env["ENBASE_DATABASE_URL"] = url
        api = installation.serve(ENBASE_DATABASE_TIMEOUT="2")
        energy = api.factory(weeks=3, algorithm="profile")["energy"]
        for value in range(12):  # The driver would prepare a statement at its fifth use.
            assert api.send_readings("plant", energy[:1] * 0 + value)["updated"] == 1
            assert api.read("/v1/meters/plant/readings", limit=1)["readings"][0]["value"] == value
        assert [api.job("/v1/models/plant/train")["version"] for _ in range(6)] == [1, 2, 3, 4, 5, 6]
        assert len(api.read("/v1/models/plant/forecast")["points"]) == 168
        with closing(psycopg.connect(postgres)) as other:
            other.execute("LOCK TABLE api_keys")
            refusal(api.get("/v1/meters"), 503, "database_unavailable")
        assert installation.run("backup", tmp_path / "backup.zip").returncode == 0
        assert '"level":"error"' not in installation.log.read_text()
        installation.kill(api.process)


def test_through_pgbouncer_settings_hold_for_each_transaction_and_reach_no_other_client(postgres, tmp_path):
    with pgbouncer(postgres, "transaction") as url:
        with closing(Store(Settings(data_dir=tmp_path, database_url=url))) as store:
            for _ in range(2):
                with store.transaction() as tx:
                    assert tx.connection.exec_driver_sql("SHOW lock_timeout").scalar() == "4s"
        with psycopg.connect(url) as other:
            assert other.execute("SHOW lock_timeout").fetchone() == ("0",)


def test_statement_pooling_is_refused_by_name(postgres, installation):
    with pgbouncer(postgres, "statement") as url:
        refused = installation.run("migrate", ENBASE_DATABASE_URL=url)
    assert refused.returncode == 1
    assert "pool_mode" in refused.stderr and "Traceback" not in refused.stderr


@pytest.fixture
def role(postgres):
    """The name of a role without rights, and the owner's connection."""
    name = f"enbase_test_{uuid.uuid4().hex[:12]}"
    with psycopg.connect(postgres, autocommit=True) as owner:
        owner.execute(f"CREATE ROLE {name} LOGIN PASSWORD '{name}'")
        owner.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
        yield name, owner
        owner.execute(f"DROP OWNED BY {name} CASCADE")
        owner.execute(f"DROP ROLE {name}")


def test_each_missing_grant_is_named_and_a_worker_counts_only_once_it_has_them(postgres, role, installation):
    name, owner = role
    url = make_url(postgres).set(username=name, password=name)
    installation.env["ENBASE_DATABASE_URL"] = url.render_as_string(hide_password=False)
    assert "GRANT USAGE, CREATE ON SCHEMA public" in installation.run("migrate").stderr
    owner.execute(f"GRANT USAGE, CREATE ON SCHEMA public TO {name}")

    api, grant = installation.serve(), f"CREATE SCHEMA dbos AUTHORIZATION {name}"
    api.factory(weeks=3, algorithm="profile")
    wait_until(lambda: grant in installation.log.read_text())
    assert "Traceback" not in installation.log.read_text()
    assert "enbase_workers 0.0" in api.get("/metrics").text
    job = api.ok("POST", "/v1/models/plant/train")
    assert [warning["code"] for warning in job["warnings"]] == ["no_worker"]

    owner.execute(grant)
    job = api.read(f"/v1/jobs/{job['id']}", wait=110)
    assert (job["status"], job["warnings"]) == ("succeeded", [])
    assert "enbase_workers 1.0" in api.get("/metrics").text

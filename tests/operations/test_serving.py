"""The real commands, as an operator runs them."""

import json
import signal

import pandas as pd
import pytest

from tests.support.processes import wait_until


def test_the_steel_plant_from_file_to_forecast_and_through_a_restart(installation, shared_data):
    api = installation.serve()
    api.meter("steel", interval="PT15M", timezone="Asia/Seoul", country="KR")
    file = shared_data / "steel_15min.csv"
    path = "/v1/meters/steel/readings"
    assert (
        api.ok("POST", f"{path}?value_column=Usage_kWh&stamp=end", content=file.read_bytes())["inserted"]
        == 35_040
    )
    assert api.read("/v1/meters/steel/summary")["total"] == pytest.approx(959_636.71)
    stored = pd.DataFrame(api.read(path)["readings"])
    assert stored["value"].tolist() == pd.read_csv(file)["Usage_kWh"].tolist()
    assert set(stored["timestamp"].str[:10].value_counts()) == {96}

    api.ok("POST", "/v1/models", json={"id": "steel", "meter": "steel"})
    api.job("/v1/models/steel/train")
    forecast = api.read("/v1/models/steel/forecast")
    assert len(forecast["points"]) == 168
    assert all(0 <= point["lower"] <= point["value"] <= point["upper"] for point in forecast["points"])
    night = pd.Series(400.0, pd.date_range("2019-01-06T01:00", periods=12, freq="15min"))
    scored = api.ok(
        "POST", "/v1/models/steel/score", content=night.rename("value").to_csv(index_label="timestamp")
    )
    assert [point["anomalous"] for point in scored["points"]] == [True] * 3

    api.process.terminate()
    assert api.process.wait(60) == 0
    assert installation.serve(workers=0).read("/v1/models/steel/forecast") == forecast


def test_keys_from_the_command_line_and_logs_without_them(installation):
    refused = installation.run("serve", "--host", "0.0.0.0", "--port", 0)
    assert refused.returncode == 1
    assert "enbase keys create" in refused.stderr

    api = installation.serve(workers=0)
    secret = installation.run("keys", "create", "erp", "--scope", "read").stdout.strip()
    headers = {"authorization": f"Bearer {secret}", "x-request-id": "trace-1"}
    assert api.get("/v1/meters").status_code == 401
    assert api.get("/v1/meters", headers=headers).headers["x-request-id"] == "trace-1"
    api.get(f"/v1/meters/{secret}?key={secret}")
    assert installation.run("keys", "revoke", "erp").returncode == 0
    assert api.get("/v1/meters", headers=headers).status_code == 401
    listed = installation.run("keys", "list").stdout
    assert "revoked" in listed and "erp" in listed

    log = installation.log.read_text()
    assert secret not in log + listed
    traced = [entry for entry in map(json.loads, log.splitlines()) if entry.get("request_id") == "trace-1"]
    assert [(entry["path"], entry["status"]) for entry in traced] == [
        ("/v1/meters", 200),
        ("/v1/meters", 401),
    ]


def test_sigterm_finishes_the_request_and_the_job_that_are_under_way(installation):
    slow = (
        "import time, app.storage.artifacts as a\na.pack = lambda *x, pack=a.pack: time.sleep(2) or pack(*x)"
    )
    api, worker = installation.serve(workers=0), installation.start("worker", prelude=slow)
    api.factory(weeks=3, algorithm="profile")
    job = f"/v1/jobs/{api.ok('POST', '/v1/models/plant/train')['id']}"
    wait_until(lambda: api.read(job)["status"] == "running")
    worker.terminate()
    assert worker.wait(60) == 0
    assert api.read(job)["status"] == "succeeded"

    def body():
        yield b"timestamp,value\n"
        wait_until(lambda: api.get("/healthz").is_success)
        api.process.send_signal(signal.SIGTERM)
        wait_until(lambda: not installation.listens(api))
        yield b"2030-01-01T00:00:00Z,1\n"

    assert api.ok("POST", "/v1/meters/plant/readings", content=body())["inserted"] == 1
    assert api.process.wait(60) == 0


def test_a_bad_setting_is_named_without_its_value(installation):
    refused = installation.run("migrate", ENBASE_DATABASE_URL="mysql://user:hunter2@localhost/db")
    assert refused.returncode == 1
    assert "ENBASE_DATABASE_URL" in refused.stderr and "hunter2" not in refused.stderr

import pytest

from app.services import running
from app.services.models import jobs as model_jobs
from app.storage import jobs
from tests.support.client import refusal

TRAIN, VERSIONS = "/v1/models/plant/train", "/v1/models/plant/versions"


@pytest.fixture
def job(idle_api):
    idle_api.factory(weeks=3, algorithm="profile")
    response = idle_api.post(TRAIN, params={"wait": 0.1})
    assert (response.status_code, response.json()["status"]) == (202, "queued")
    assert response.headers["location"] == f"/v1/jobs/{response.json()['id']}"
    return response.json()["id"]


def meddle(monkeypatch, action):
    """Do something else once the training has begun."""
    train = model_jobs.train

    def meddled(tx, work):
        monkeypatch.setattr(model_jobs, "train", train)
        action()
        return train(tx, work)

    monkeypatch.setattr(model_jobs, "train", meddled)


def test_a_job_run_twice_ends_once(idle_api, store, job):
    running.run(store, job)
    running.run(store, job)
    ended = idle_api.read(f"/v1/jobs/{job}")
    assert (ended["status"], ended["progress"], ended["result"]["version"]) == ("succeeded", 1, 1)
    assert len(idle_api.read(VERSIONS)["versions"]) == 1
    refusal(idle_api.post(f"/v1/jobs/{job}/cancel"), 409, "job_ended")
    idle_api.ok("DELETE", f"/v1/jobs/{job}")
    assert idle_api.read("/v1/jobs")["jobs"] == []


def test_a_worker_whose_job_was_taken_over_keeps_nothing(idle_api, store, job, monkeypatch):
    meddle(monkeypatch, lambda: running.run(store, job))
    running.run(store, job)
    assert [version["version"] for version in idle_api.read(VERSIONS)["versions"]] == [1]
    assert idle_api.read("/v1/models/plant/forecast", version=1)["version"] == 1


def test_a_cancelled_job_keeps_nothing(idle_api, store, job, monkeypatch):
    meddle(monkeypatch, lambda: idle_api.ok("POST", f"/v1/jobs/{job}/cancel"))
    running.run(store, job)
    assert idle_api.read(f"/v1/jobs/{job}")["status"] == "cancelled"
    assert idle_api.read(VERSIONS)["versions"] == []


def test_a_job_that_keeps_killing_its_worker_fails(idle_api, store, job):
    for _ in range(running.MOST_ATTEMPTS):
        with store.transaction() as tx:
            jobs.start(tx, job)
    running.run(store, job)
    assert idle_api.read(f"/v1/jobs/{job}")["error"]["code"] == "worker_lost"


def test_a_fault_of_our_own_fails_the_job_without_its_insides(idle_api, store, job, monkeypatch):
    meddle(monkeypatch, lambda: {}["inner detail"])
    running.run(store, job)
    error = idle_api.read("/v1/jobs", status="failed")["jobs"][0]["error"]
    assert error["code"] == "internal_error"
    assert "inner detail" not in error["detail"]


def test_a_full_queue_refuses(idle_api, store, job):
    store.settings.max_queued_jobs = 1
    response = idle_api.post(TRAIN)
    refusal(response, 429, "queue_full")
    assert response.headers["retry-after"]
    refusal(idle_api.delete(f"/v1/jobs/{job}"), 409, "in_use")

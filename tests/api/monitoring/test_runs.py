from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from app.analytics.forecasting.policy import Decision
from app.analytics.simulated import factory
from app.services.monitoring import calendar, weekly
from tests.support.client import END, refusal
from tests.support.processes import wait_until

RUNS = "/v1/models/plant/runs"
ZONE = "Europe/Helsinki"
HOUR = pd.Timedelta(hours=1)


def monday(weeks):
    return END + pd.DateOffset(weeks=weeks)


def weeks_of(energy, first, last):
    return energy[monday(first) : monday(last) - HOUR]


def register(api, values, **model):
    api.meter(country="FI")
    api.send_readings("plant", values)
    api.ok("POST", "/v1/models", json={"id": "plant", "meter": "plant", "algorithm": "profile"} | model)


def tick(api, store, clock, time):
    """What the schedule does at that time. Gives all runs."""
    clock(time)
    calendar.queue_runs(store, ZONE)
    wait_until(lambda: all(job["finished_at"] for job in api.read("/v1/jobs")["jobs"]), pause=0.2)
    return api.read(RUNS)["runs"]


@pytest.fixture(scope="module")
def energy():
    return factory.simulate(monday(-5), monday(53)).table["energy"]


def test_a_simulated_year_learns_a_lasting_step_but_not_a_marked_fault(api, store, clock, energy):
    truth = energy.copy()
    truth[monday(34) :] *= 1.5
    sent = truth.copy()
    sent[monday(12) : monday(14) - HOUR] *= 2
    clock(monday(0) - HOUR)
    register(api, weeks_of(sent, -3, -1), algorithm="auto", window="P6W", monitoring={"scan": False})
    for span in factory.simulate(monday(0), monday(52)).shutdowns:
        shutdown = {"kind": "shutdown", "start": span.start.isoformat(), "end": span.end.isoformat()}
        api.ok("POST", "/v1/meters/plant/events", json=shutdown)
    fault = {"kind": "fault", "start": monday(12).isoformat(), "end": monday(14).isoformat()}
    for week in range(52):
        api.send_readings("plant", weeks_of(sent, week - 1, week))
        if week == 13:
            api.ok("POST", "/v1/meters/plant/events", json=fault)
        runs = tick(api, store, clock, monday(week) + HOUR)[::-1]
    issued = api.read("/v1/models/plant/forecasts")["forecasts"][::-1]
    assert [each["start"] for each in issued] == [monday(week).isoformat() for week in range(52)]
    ratio = [each["total"]["value"] / weeks_of(truth, at, at + 1).sum() for at, each in enumerate(issued)]
    assert [run["decision"] for run in runs[13:15]] == ["kept", "kept"]
    assert "100% marked" in runs[14]["reason"]
    assert ratio[13:18] == pytest.approx([1] * 5, abs=0.2)
    assert ratio[34] < 0.78
    assert ratio[39:42] + ratio[46:] == pytest.approx([1] * 9, abs=0.2)
    assert runs[35]["error"]["wape"] > 2 * runs[48]["error"]["wape"]
    assert runs[35]["readings"]["kl_divergence"] > runs[34]["readings"]["kl_divergence"]
    assert (runs[0]["decision"], runs[35]["error"]["forecast"]) == ("trained", 35)
    assert runs[-1]["version"] == 1 + sum(run["decision"] == "retrained" for run in runs) > 30


@pytest.mark.parametrize(
    ("policy", "factor", "decision"),
    [("always", 1, "retrained"), ("never", 2, "kept"), ("on_error", 1, "kept"), ("on_error", 2, "retrained")],
)
def test_the_policy_decides(api, energy, policy, factor, decision):
    register(api, weeks_of(energy, -5, 0), retraining={"policy": policy, "threshold": 0.3})
    first = api.job(RUNS)
    api.send_readings("plant", weeks_of(energy, 0, 1) * factor)
    run = api.job(RUNS)
    assert (first["decision"], first["error"]) == ("trained", None)
    assert (run["decision"], run["version"], run["forecast"]) == (decision, 1 + (decision == "retrained"), 2)
    points = api.read("/v1/models/plant/forecasts/1")["points"]
    actual = weeks_of(energy, 0, 1) * factor
    assert run["error"]["wape"] == pytest.approx(
        (actual - [p["value"] for p in points]).abs().sum() / actual.sum()
    )
    assert api.read(RUNS)["runs"] == [run, first]
    assert api.read(f"{RUNS}/2") == run
    assert api.job(RUNS)["decision"] == "kept"
    refusal(api.get(f"{RUNS}/9"), 404, "unknown_run")


def test_a_worse_retraining_is_rejected_but_a_changed_recipe_is_not(api, energy, monkeypatch):
    monkeypatch.setattr(weekly, "should_replace", lambda *_: Decision(False, "It was worse."))
    register(api, weeks_of(energy, -5, 0))
    api.job("/v1/models/plant/train", {"until": monday(-2).isoformat()})
    run = api.job(RUNS)
    assert (run["decision"], run["version"], run["error"]["forecast"]) == ("rejected", 1, None)
    assert run["reason"].endswith("It was worse.")
    api.ok("PATCH", "/v1/models/plant", json={"window": "P4W"})
    assert api.job(RUNS)["decision"] == "retrained"


def test_a_frozen_week_is_told_of_and_not_learnt(api, hook, energy):
    register(api, weeks_of(energy, -5, 0))
    api.job(RUNS)
    api.send_readings("plant", weeks_of(energy, 0, 1) * 0 + 5000)
    run = api.job(RUNS)
    assert (run["decision"], run["readings"]["sound"]) == ("kept", False)
    assert "frozen" in [each["kind"] for each in hook.told("anomaly.raised")]
    trained = api.job("/v1/models/plant/train")
    assert "faults_left_out" in [warning["code"] for warning in trained["warnings"]]
    assert max(point["value"] for point in api.read("/v1/models/plant/forecast")["points"]) < 1000


def test_nothing_runs_before_a_models_first_monday_and_missed_weeks_are_made_up_once(
    api, store, clock, energy
):
    clock(monday(0) + 30 * HOUR)
    register(api, weeks_of(energy, -5, 0))
    assert tick(api, store, clock, monday(0) + 31 * HOUR) == []
    assert tick(api, store, clock, monday(1) + HOUR / 4) == []
    api.send_readings("plant", weeks_of(energy, 0, 4))
    clock(monday(4) + 50 * HOUR)
    with ThreadPoolExecutor(3) as workers:
        list(workers.map(calendar.queue_runs, [store] * 3, [ZONE] * 3))
    (run,) = tick(api, store, clock, monday(4) + 51 * HOUR)
    assert (run["trigger"], run["decision"], run["end"]) == (
        "schedule",
        "trained",
        "2025-03-31T00:00:00+03:00",
    )
    api.ok("DELETE", f"/v1/jobs/{api.read('/v1/jobs')['jobs'][0]['id']}")
    assert tick(api, store, clock, monday(4) + 52 * HOUR) == [run]
    assert len(api.read("/v1/models/plant/forecasts")["forecasts"]) == 1
    api.ok("PATCH", "/v1/models/plant", json={"monitoring": {"weekly": False}})
    assert tick(api, store, clock, monday(5) + HOUR) == [run]


def test_too_little_history_and_a_silent_meter_fail_no_job(api, store, clock, energy):
    clock(monday(-1))
    register(api, {monday(-1): None})
    assert tick(api, store, clock, monday(0) + HOUR)[0]["decision"] == "skipped"
    api.send_readings("plant", weeks_of(energy, 0, 1))
    assert "14" in tick(api, store, clock, monday(1) + HOUR)[0]["reason"]
    api.send_readings("plant", weeks_of(energy, 1, 2))
    assert tick(api, store, clock, monday(2) + HOUR)[0]["decision"] == "trained"
    for week in (3, 4, 40):
        run = tick(api, store, clock, monday(week) + HOUR)[0]
        assert (run["decision"], run["version"], run["readings"]["completeness"]) == ("kept", 1, 0)
        assert "stale_meter" in [warning["code"] for warning in run["warnings"]]
    assert {job["status"] for job in api.read("/v1/jobs")["jobs"]} == {"succeeded"}
    assert [each["kind"] for each in api.read("/v1/anomalies")["anomalies"]] == ["missing"]


def test_a_model_whose_runs_keep_failing_rests_until_it_is_changed(api, store, clock, hook, monkeypatch):
    clock(monday(-1))
    register(api, {monday(-1): 1})
    monkeypatch.setattr(weekly, "run", lambda *_, **__: 1 / 0)
    for week in range(6):
        tick(api, store, clock, monday(week) + HOUR)
    assert len(hook.told("job.failed")) == 3
    api.ok("PATCH", "/v1/models/plant", json={"algorithm": "auto"})
    tick(api, store, clock, monday(6) + HOUR)
    assert len(hook.told("job.failed")) == 4

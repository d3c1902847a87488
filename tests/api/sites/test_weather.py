"""A site's weather, from a stand-in for Open-Meteo."""

import numpy as np
import pandas as pd
import pytest

from app.services.sites import weather as service
from tests.support.client import END, refusal
from tests.support.receiver import set_clock
from tests.support.weather import FORECAST_ERROR, KEY, heated, open_meteo, temperature

NOW = END + pd.Timedelta(hours=14, minutes=20)
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
FETCH, GAUGE = "/v1/sites/works/weather", "/v1/meters/works.temperature"


@pytest.fixture
def meteo(api, store, works, monkeypatch):
    """The stand-in, and a site with eight weeks of a heated shop's readings up to last midnight."""
    set_clock(monkeypatch, NOW)
    api.meter(site="works")
    api.send_readings("plant", heated(pd.date_range(END - 56 * DAY, END, freq="h", inclusive="left")))
    with open_meteo(store.settings) as server:
        yield server


def stored(api, path=GAUGE):
    table = pd.DataFrame(api.read(f"{path}/readings")["readings"])
    return table.set_index(pd.to_datetime(table["timestamp"], utc=True))


def codes(answer):
    return [each["code"] for each in answer["warnings"]]


@pytest.mark.parametrize("refused_days", [0, 3])
def test_the_archive_gives_the_past_and_the_forecast_the_rest(api, meteo, monkeypatch, refused_days):
    meteo.refused_days = refused_days
    assert codes(api.job(FETCH)) == []
    table = stored(api)
    assert table.index[0] <= END - 56 * DAY
    assert table.index.equals(
        pd.date_range(table.index[0], NOW.floor("h").tz_convert("UTC") - HOUR, freq="h")
    )
    provisional = table["quality"] == "uncertain"
    assert provisional.sum() == 5 * 24 + 12
    assert table["value"].to_numpy() == pytest.approx(temperature(table.index) + FORECAST_ERROR * provisional)
    plans = api.read(f"{GAUGE}/plans")["plans"]
    assert (plans[0]["timestamp"], plans[0]["known_at"]) == (NOW.floor("h").isoformat(), NOW.isoformat())

    set_clock(monkeypatch, NOW + 2 * DAY)
    meteo.asked.clear()
    assert api.job(FETCH)["meters"][0] | {"planned": 0} == {
        "meter": "works.temperature",
        "inserted": 48,
        "updated": 48,
        "planned": 0,
    }
    assert meteo.asked[0][1]["start_date"] == "2025-02-26"
    assert len({plan["known_at"] for plan in api.read(f"{GAUGE}/plans")["plans"]}) == 2


def test_older_readings_bring_older_weather_and_sunshine_is_stamped_at_its_start(api, meteo):
    api.job(FETCH)
    api.send_readings("plant", {END - 800 * DAY: 1.0})
    api.job(FETCH)
    times = stored(api).index
    assert times[0] <= END - 800 * DAY
    assert (np.diff(times) == HOUR).all()
    api.ok("PATCH", "/v1/sites/works", json={"irradiance": True})
    api.job(FETCH)
    assert stored(api, "/v1/meters/works.irradiance")["value"]["2025-02-01 11:00+00:00"] == 120


def test_forecasts_follow_the_weather_and_outlast_an_outage(api, store, meteo, monkeypatch):
    api.job(FETCH)
    api.ok("POST", "/v1/models", json={"id": "plant", "meter": "plant", "drivers": ["works.temperature"]})
    (training,) = api.job(FETCH, {"train": True})["jobs"]
    assert api.read(f"/v1/jobs/{training}", wait=110)["status"] == "succeeded"
    forecast = api.read("/v1/models/plant/forecast")
    values = np.array([point["value"] for point in forecast["points"]])
    assert np.abs(values - heated(pd.date_range(END, periods=168, freq="h"))).mean() < 3
    assert codes(forecast) == []

    meteo.faults = dict.fromkeys(("/v1/forecast", "/v1/archive"), (502, b"<html>Bad Gateway"))
    assert codes(api.job(FETCH)) == codes(api.read("/v1/sites/works")) == ["weather_unavailable"]
    during = api.read("/v1/models/plant/forecast")
    assert (during["points"], codes(during)) == (forecast["points"], ["weather_unavailable"])

    meteo.faults = {}
    for minutes, fetches in ((4, 0), (6, 1), (7, 1)):
        set_clock(monkeypatch, NOW + pd.Timedelta(minutes=minutes))
        service.queue_due(store)
        jobs = api.read("/v1/jobs", kind="sites.weather")["jobs"]
        assert len(jobs) == 3 + fetches
        api.read(f"/v1/jobs/{jobs[0]['id']}", wait=60)
    assert codes(api.read("/v1/sites/works")) == codes(api.read("/v1/models/plant/forecast")) == []


@pytest.mark.parametrize(
    ("fault", "said", "wait"),
    [
        ((429, {"error": True, "reason": "Hourly API request limit exceeded."}), "limit exceeded", 60),
        ((400, {"error": True, "reason": f"The key {KEY} is invalid"}), "The key *** is invalid", 5),
        ((200, b"<html>Sign in"), "not JSON", 5),
        ((200, {"hourly": {"time": ["2025-03-03T00:00"], "temperature_2m": [None]}}), "only nulls", 5),
        ((200, {"hourly": {"time": ["soon"], "temperature_2m": [1, 2]}}), "no hourly temperature_2m", 5),
    ],
)
def test_a_failure_says_why_keeps_the_archive_and_sets_the_next_try(api, meteo, fault, said, wait):
    meteo.faults["/v1/forecast"] = fault
    result, site = api.job(FETCH), api.read("/v1/sites/works")
    assert said in site["warnings"][0]["detail"]
    assert KEY not in str(result)
    assert result["meters"][0]["inserted"] > 50 * 24
    assert site["weather"]["next_fetch_at"] == (NOW + pd.Timedelta(minutes=wait)).isoformat()


def test_nothing_is_fetched_without_coordinates_and_no_meter_is_taken_over(api, store, meteo):
    api.meter("works.temperature")
    refusal(api.post(FETCH), 409, "already_exists")
    api.ok("PATCH", "/v1/sites/works", json={"latitude": None, "longitude": None})
    refusal(api.post(FETCH), 422, "no_coordinates")
    service.queue_due(store)
    assert (api.read("/v1/jobs")["jobs"], meteo.asked) == ([], [])


def test_a_trial_keeps_the_driver_that_helps_and_no_copy_or_noise(api, meteo):
    api.job(FETCH)
    times, random = pd.date_range(END - 56 * DAY, END, freq="h"), np.random.default_rng(1)
    for name, values in (
        ("noise", pd.Series(random.normal(size=len(times)), times)),
        ("roof", temperature(times) + random.normal(size=len(times))),
    ):
        api.meter(name, kind="gauge", unit="degC", site="works")
        api.send_readings(name, values)
    api.meter("neighbour", site="works")
    api.ok(
        "POST",
        "/v1/models",
        json={"id": "plant", "meter": "plant", "algorithm": "linear", "resolution": "PT4H"},
    )
    result = api.job("/v1/models/plant/driver-trials", {"apply": True})
    verdicts = {each["driver"]: (each["keep"], each["gain_alone"] > 0.2) for each in result["candidates"]}
    assert verdicts == {"works.temperature": (True, True), "roof": (False, True), "noise": (False, False)}
    assert result["keep"] == api.read("/v1/models/plant")["drivers"] == ["works.temperature"]
    refusal(api.post("/v1/models/plant/driver-trials", json={"candidates": ["plant"]}), 422, "no_candidates")

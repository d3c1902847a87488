import numpy as np
import pandas as pd
import pytest

from app.analytics.simulated import factory
from app.services.monitoring import scanning
from tests.support.client import END, refusal

ANOMALIES = "/v1/models/plant/anomalies"
HOUR, WEEK = pd.Timedelta(hours=1), pd.Timedelta(weeks=1)
START = END - 9 * WEEK + 58 * HOUR


@pytest.fixture(scope="module")
def plant():
    return factory.simulate(END - 20 * WEEK, END + 3 * WEEK).table


@pytest.fixture(scope="module")
def steady(plant):
    """The factory without its heating."""
    return plant["energy"] - 5 * (14 - plant["temperature"]).clip(lower=0)


def train(api, values, name="plant", meter=None, **model):
    api.meter(name, **{"country": "FI"} | (meter or {}))
    api.send_readings(name, values)
    api.ok("POST", "/v1/models", json={"id": name, "meter": name, "algorithm": "profile"} | model)
    api.job(f"/v1/models/{name}/train")


@pytest.fixture
def replay(api, store, clock):
    """`replay(values, until)` sends the readings up to a time, lets a worker scan, and gives what is open."""

    def send(values, until):
        clock(until)
        api.send_readings("plant", values[until - 4 * WEEK : until - HOUR])
        scanning.scan_due(store)
        return api.read("/v1/anomalies")["anomalies"]

    return send


def test_a_tenfold_meter_is_one_anomaly_from_its_first_day_until_it_is_mended(
    api, clock, hook, replay, steady
):
    mended = START + 5 * WEEK
    wrong = steady * np.where((steady.index >= START) & (steady.index < mended), 10, 1)
    clock(START)
    train(api, steady[: START - HOUR])
    seen = [replay(wrong, START + days * 24 * HOUR) for days in (1, 8, 15, 30)]
    assert [[each["kind"] for each in each] for each in seen] == [["high"], ["high"], ["scale"], ["scale"]]
    assert len({anomaly["id"] for (anomaly,) in seen}) == 1
    latest = seen[-1][0]
    assert latest["excess"] == pytest.approx((wrong - steady)[: latest["end"]].sum(), rel=0.05)
    assert (latest["ongoing"], "transformer ratio" in latest["action"]) == (True, True)

    replay(wrong, mended + WEEK)
    assert replay(wrong, mended + 4 * WEEK) == []
    (closed,) = api.read("/v1/anomalies", status="resolved")["anomalies"]
    assert (closed["id"], closed["end"], closed["ongoing"]) == (latest["id"], mended.isoformat(), False)
    assert api.read(ANOMALIES)["anomalies"] == [closed]
    assert len(hook.told("anomaly.raised")) == 1


def test_a_fault_of_months_is_raised_by_the_first_scan_and_can_be_accepted(api, clock, hook, replay, plant):
    wasteful = plant["energy"] + 70 * (plant.index >= START - 3 * WEEK)
    clock(END)
    api.meter("outside", kind="gauge", unit="degC")
    api.send_readings("outside", plant["temperature"])
    train(api, wasteful[: END - HOUR], drivers=["outside"], algorithm="linear")
    (anomaly,) = replay(wasteful, END)
    assert (anomaly["kind"], anomaly["end"]) == ("base_load", END.isoformat())
    assert abs(pd.Timestamp(anomaly["start"]) - (START - 3 * WEEK)) <= 24 * HOUR
    assert anomaly["yearly_waste"] == pytest.approx(70 * 8766, rel=0.15)
    assert hook.told("anomaly.raised") == [anomaly]
    assert api.read(ANOMALIES, start="2025-01-20", end="2025-01-21")["anomalies"] == [anomaly]

    path = f"{ANOMALIES}/{anomaly['id']}"
    accepted = api.ok("PATCH", path, json={"status": "accepted"})
    assert replay(wasteful, END + 2 * WEEK) == []
    later = api.read(path)
    assert (later["status"], later["end"], later["ongoing"]) == ("accepted", accepted["end"], False)
    assert later["excess"] == pytest.approx(accepted["excess"], rel=0.05)

    api.ok("PATCH", path, json={"status": "open"})
    (again,) = replay(wasteful, END + 3 * WEEK)
    assert again["id"] == anomaly["id"]
    assert again["excess"] - anomaly["excess"] == pytest.approx(70 * 3 * 168, rel=0.2)


def test_a_dismissed_alarm_is_raised_again_if_it_lasts(api, clock, hook, replay, steady):
    wasteful = steady + 400 * (steady.index >= START)
    clock(START)
    train(api, steady[: START - HOUR])
    (first,) = replay(wasteful, START + 30 * HOUR)
    api.ok("PATCH", f"{ANOMALIES}/{first['id']}", json={"status": "dismissed"})
    (lasting,) = replay(wasteful, START + 3 * WEEK)
    assert [each["id"] for each in hook.told("anomaly.raised")] == [first["id"], lasting["id"]]
    api.ok("PATCH", f"{ANOMALIES}/{lasting['id']}", json={"status": "dismissed"})
    assert replay(wasteful, START + 4 * WEEK) == []


def test_spikes_are_folded_and_the_fleet_is_ranked_by_yearly_waste_across_units(api, steady):
    past = steady[: END - HOUR]
    spiky = past.copy()
    spiky[[END - days * 24 * HOUR + 3 * HOUR for days in (3, 9, 13, 18)]] += 700
    train(api, (past + 60 * (past.index >= START)) / 1000, "large", {"unit": "MWh"})
    train(api, spiky)
    train(api, past * np.where(past.index >= START, 0.5, 1), "halved")
    for name in ("large", "plant", "halved"):
        api.job(f"/v1/models/{name}/scans")
    ranked = api.read("/v1/anomalies", order="waste")["anomalies"]
    assert [(each["kind"], each["count"]) for each in ranked] == [
        ("base_load", 1),
        ("spike", 4),
        ("scale", 1),
    ]
    assert api.read("/v1/anomalies")["anomalies"] == ranked[::-1]
    page = api.read("/v1/anomalies", order="waste", limit=2)
    assert api.read("/v1/anomalies", order="waste", cursor=page["next"])["anomalies"] == ranked[2:]
    spikes = ranked[1]
    assert (spikes["excess"], ranked[2]["yearly_waste"]) == (pytest.approx(2800, rel=0.1), None)
    assert spikes["yearly_waste"] == pytest.approx(spikes["excess"] * 13, rel=0.01)
    refusal(api.patch(f"{ANOMALIES}/{spikes['id']}", json={"status": "accepted"}), 422, "not_a_level")


def test_the_steel_plant(api, shared_data):
    """Its base load is 11 kW, and its working days differ by hundreds."""
    table = pd.read_csv(shared_data / "sites" / "steel_plant.csv")
    times = pd.DatetimeIndex(pd.to_datetime(table["timestamp"], utc=True)).tz_convert("Asia/Seoul")
    load = pd.Series(table["value"].to_numpy(), times)["2018-03-01":"2018-09-15"]
    times = load.index

    def during(start, end):
        return (times >= start) & (times < end)

    faults = {
        "halved": ("scale", load * np.where(during("2018-06-04", "2018-07-14"), 0.5, 1)),
        "nights": (
            "out_of_hours",
            load + 30 * during("2018-06-04", "2019") * ((times.hour >= 22) | (times.hour < 6)),
        ),
        "compressor": ("out_of_hours", load + 22 * during("2018-06-15 22:00", "2018-06-18 06:00")),
    }
    asked = {}
    for name, values in {"untouched": load, **{name: fault[1] for name, fault in faults.items()}}.items():
        train(api, values, name, {"timezone": "Asia/Seoul", "country": "KR"})
        asked[name] = api.read(f"/v1/models/{name}/anomalies", start="2018-06-01")["anomalies"]
    for name, (kind, values) in faults.items():
        assert kind not in [each["kind"] for each in asked["untouched"]]
        (anomaly,) = (each for each in asked[name] if each["kind"] == kind)
        assert len(asked[name]) <= len(asked["untouched"]) + 2
        assert abs(pd.Timestamp(anomaly["start"]) - times[(values != load).argmax()]) <= 30 * HOUR
        assert anomaly["excess"] == pytest.approx((values - load).sum(), rel=0.3)
        assert anomaly["ongoing"] == (name == "nights")

"""What is not computed twice."""

import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from app.analytics import forecasting
from app.services.monitoring import scanning
from tests.support.client import END

QUARTER = pd.Timedelta(minutes=15)


def test_reads_at_the_same_time_fit_each_week_once(api, monkeypatch):
    api.factory(weeks=5, algorithm="profile")
    api.job("/v1/models/plant/train")
    starts, real = [], forecasting.expectations

    def slow(recipe, inputs, start, *arguments, **named):
        starts.append(start)
        time.sleep(0.5)
        return real(recipe, inputs, start, *arguments, **named)

    monkeypatch.setattr(forecasting, "expectations", slow)
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(api.read, ["/v1/models/plant/baseline"] * 4)
    assert len(starts) == 1
    assert others == [first] * 3


def test_a_scan_waits_for_a_whole_step_unless_the_past_has_changed(api, store, clock, monkeypatch):
    times = pd.date_range(END - pd.DateOffset(weeks=3), END, freq=QUARTER, inclusive="left")
    load = pd.Series(50.0 + times.hour + times.day % 5, times)
    clock(END)
    api.meter(interval="PT15M")
    api.meter("air", kind="gauge", unit="°C")
    api.send_readings("plant", load.drop(times[-9]))
    api.send_readings("air", load[:-8:4] / 5)
    model = {"algorithm": "profile", "drivers": ["air"], "monitoring": {"scan_every": "PT1S"}}
    api.ok("POST", "/v1/models", json={"id": "plant", "meter": "plant", **model})
    api.job("/v1/models/plant/train")
    scans, seconds = [], iter(range(0, 100, 2))
    monkeypatch.setattr(scanning, "examine", lambda *a, real=scanning.examine: scans.append(1) or real(*a))

    def is_scanned_after(change, *arguments, **named):
        clock(END + 4 * QUARTER + pd.Timedelta(seconds=next(seconds)))
        change(*arguments, **named)
        scans.clear()
        scanning.scan_due(store)
        return bool(scans)

    assert is_scanned_after(lambda: None)
    assert not is_scanned_after(api.send_readings, "plant", {END: 60})
    assert not is_scanned_after(api.send_readings, "air", {END + QUARTER: 9})
    assert is_scanned_after(api.send_readings, "plant", {times[-9]: 70})
    assert is_scanned_after(api.send_readings, "plant", {times[-9]: 71})
    assert is_scanned_after(api.send_readings, "air", {times[-8]: 9})
    assert is_scanned_after(api.send_readings, "air", {times[-4]: 9}, "plans")
    event = {"kind": "shutdown", "start": "2025-03-01", "end": "2025-03-02"}
    assert is_scanned_after(api.ok, "POST", "/v1/meters/plant/events", json=event)
    assert is_scanned_after(api.ok, "PATCH", "/v1/meters/plant", json={"country": "FI"})
    assert is_scanned_after(api.ok, "PATCH", "/v1/models/plant", json={"monitoring": {"detector": "spc"}})
    assert not is_scanned_after(api.send_readings, "plant", {END + QUARTER: 60, END + 2 * QUARTER: 60})
    assert is_scanned_after(api.send_readings, "plant", {END + 3 * QUARTER: 60})

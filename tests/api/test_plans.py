"""Plans that are coarser than the model, or unlike its history, on a simulated plant."""

import numpy as np
import pandas as pd
import pytest

ORIGIN = pd.Timestamp("2024-09-16", tz="Europe/Berlin")
HOURS = pd.date_range(ORIGIN - pd.Timedelta(weeks=8), ORIGIN, freq="h", inclusive="left")
IN_SHIFT = (HOURS.day_of_week < 5) & (HOURS.hour >= 6) & (HOURS.hour < 22)
OUTPUT = pd.Series(6.25 * IN_SHIFT * np.random.default_rng(0).normal(1, 0.05, 56).repeat(24), HOURS)
ENERGY = (100 + 40 * OUTPUT) * np.random.default_rng(1).normal(1, 0.02, len(HOURS))
DAYS = pd.date_range(ORIGIN, periods=7)
HISTORIES = {
    "hourly": ({}, OUTPUT),
    "daily": ({"interval": "P1D"}, OUTPUT.resample("D").sum()),
    "daily counter": (
        {"kind": "counter", "interval": None},
        OUTPUT.reindex(HOURS.append(DAYS[:1])).shift(fill_value=0).cumsum()[::24],
    ),
    "rate": ({"kind": "rate", "unit": "t/h"}, OUTPUT),
}


def trained(api, history="hourly", **model):
    fields, readings = HISTORIES[history]
    api.meter(timezone="Europe/Berlin")
    api.meter("output", **{"unit": "t", "timezone": "Europe/Berlin"} | fields)
    api.send_readings("plant", ENERGY)
    api.send_readings("output", readings)
    api.ok("POST", "/v1/models", json={"id": "plant", "meter": "plant", "drivers": ["output"]} | model)
    api.job("/v1/models/plant/train")


def forecast(api, plan, interval="P1D"):
    api.send_readings("output", pd.Series(plan, DAYS[: len(plan)], dtype=float), "plans", interval=interval)
    answer = api.read("/v1/models/plant/forecast")
    return np.array([point["value"] for point in answer["points"]]), answer


@pytest.mark.parametrize("history", HISTORIES)
def test_a_daily_plan_follows_the_shifts(api, history):
    trained(api, history)
    per_day = 100 / 24 if history == "rate" else 100
    values, _ = forecast(api, [per_day] * 6 + [0])
    assert values[[27, 36, 156]] == pytest.approx([100, 350, 100], rel=0.05)
    assert values[120:144].sum() == pytest.approx(6400, rel=0.05)
    assert forecast(api, [0] * 7)[0].sum() == pytest.approx(16_800, rel=0.05)


@pytest.mark.parametrize("resolution", ["PT1H", "P1D"])
def test_a_weekly_plan_goes_to_the_days_that_are_worked(api, resolution):
    trained(api, resolution=resolution)
    api.ok(
        "POST",
        "/v1/meters/plant/events",
        json={"kind": "shutdown", "start": "2024-09-20", "end": "2024-09-21"},
    )
    values, _ = forecast(api, [400], "P1W")
    assert values.reshape(7, -1).sum(axis=1) == pytest.approx([6400] * 4 + [2400] * 3, rel=0.05)


@pytest.mark.parametrize("algorithm", ["auto", "lightgbm"])
def test_kilograms_sent_as_tonnes_are_an_extrapolation(api, algorithm):
    trained(api, algorithm=algorithm)
    _, usual = forecast(api, [100] * 5 + [0, 0])
    _, wrong = forecast(api, [100_000] * 5 + [0, 0])
    assert [each["code"] for each in usual["warnings"]] == ["past_forecast"]
    assert "extrapolation" in [each["code"] for each in wrong["warnings"]]
    assert wrong["total"]["lower"] <= usual["total"]["value"] < wrong["total"]["upper"] / 100

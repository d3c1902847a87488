"""Budgets for a simulated site whose use is a base, heating, and energy for each tonne."""

import numpy as np
import pandas as pd
import pytest

from tests.support.client import refusal
from tests.support.money import tariff, times, warned

BUDGETS, YEAR = "/v1/models/plant/budgets", {"start": "2024-01-01", "months": 12}
DAYS = times("2023-01-01", "2025-01-01", "D")
RANDOM = np.random.default_rng(0)
AIR = pd.Series(6 - 12 * np.cos(2 * np.pi * DAYS.day_of_year / 365) + RANDOM.normal(0, 3, len(DAYS)), DAYS)
OUTPUT = pd.Series((DAYS.day_of_week < 5) * RANDOM.uniform(30, 70, len(DAYS)), DAYS)
NOISE = RANDOM.normal(0, 30, len(DAYS))


def use(air=AIR, output=OUTPUT):
    return 1000 + 60 * (15 - air).clip(0) + 20 * output + NOISE


def by_month(values):
    return values.resample("MS").sum()


def site(api, energy, drivers=None, interval="P1D", **meter):
    api.meter(interval=interval, **meter)
    api.send_readings("plant", energy)
    shapes = {"air": {"kind": "gauge", "unit": "degC"}, "output": {"unit": "t"}}
    for name, values in (drivers or {}).items():
        api.meter(name, interval="P1D", **shapes[name])
        api.send_readings(name, values)
    api.ok("POST", "/v1/models", json={"id": "plant", "meter": "plant", "drivers": list(drivers or {})})


def column(budget, name="value"):
    return np.array([point[name] for point in budget["points"]])


def test_a_budget_knows_nothing_of_its_own_months_and_is_stored_as_made(api):
    site(api, use()[:"2023"])
    budget = api.job(BUDGETS, {"months": 18})
    actual = by_month(use()["2024"]).to_numpy()
    assert budget["start"] == "2024-01-01T00:00:00+02:00"
    assert column(budget)[:12] == pytest.approx(actual, rel=0.15)
    assert ((column(budget, "lower")[:12] < actual) & (actual < column(budget, "upper")[:12])).sum() >= 10
    assert budget["total"]["value"] == pytest.approx(column(budget).sum())
    assert budget["total"]["upper"] < column(budget, "upper").sum()

    api.send_readings("plant", 2 * use()["2024"])
    assert column(api.job(BUDGETS, YEAR | {"months": 18})) == pytest.approx(column(budget))
    assert api.read(f"{BUDGETS}/1") == budget
    assert len(api.get(f"{BUDGETS}/1", params={"format": "csv"}).text.splitlines()) == 19
    api.ok("DELETE", f"{BUDGETS}/2")
    assert [each["id"] for each in api.read(BUDGETS)["budgets"]] == [1]


def test_a_monthly_meter_has_budgets_alone(api):
    tariff(api, energy=[{"price": 0.2}])
    site(api, by_month(use()), interval="P1M", tariff="supply")
    budget = api.job(BUDGETS, YEAR)
    assert column(budget) == pytest.approx(by_month(use()["2024"]).to_numpy(), rel=0.15)
    assert (budget["cost"]["value"], budget["cost"]["demand"]) == (
        pytest.approx(0.2 * budget["total"]["value"]),
        None,
    )
    assert "no_billed_peak" in warned(budget)
    assert len(api.read(f"{BUDGETS}/1/comparison")["months"]) == 12
    assert BUDGETS in refusal(api.post("/v1/models/plant/train"), 422, "budgets_only")
    assert api.ok("POST", "/v1/train", json={})["jobs"] == []


def test_last_year_s_shutdown_is_expected_again_until_this_year_s_is_marked(api):
    energy = use(air=0 * AIR + 20)[:"2023"]
    energy["2023-07-10":"2023-07-30"] *= 0.2
    site(api, energy)
    api.ok(
        "POST",
        "/v1/meters/plant/events",
        json={"kind": "shutdown", "start": "2023-07-10", "end": "2023-07-31"},
    )
    expected = api.job(BUDGETS, YEAR)
    assert "recurring_shutdown" in warned(expected)
    assert column(expected)[6] < 0.6 * column(expected)[7] < column(expected, "upper")[6]

    api.ok(
        "POST",
        "/v1/meters/plant/events",
        json={"kind": "shutdown", "start": "2024-08-05", "end": "2024-08-26"},
    )
    moved = api.job(BUDGETS, YEAR)
    assert "recurring_shutdown" not in warned(moved)
    assert column(moved)[7] < 0.6 * column(moved)[6]


def test_the_difference_from_a_budget_is_split_into_weather_output_price_and_the_rest(api):
    tariff(api, energy=[{"price": 0.2}], demand=None)
    site(api, use()[:"2023"], {"air": AIR[:"2023"], "output": OUTPUT[:"2023"]}, tariff="supply")
    assert "missing_plan" in warned(api.job(BUDGETS, YEAR))
    api.send_readings("output", by_month(OUTPUT["2024"]), "plans", interval="P1M")
    assert "missing_plan" not in warned(api.job(BUDGETS, YEAR))

    air, output = AIR - 5 * (DAYS.month == 1), OUTPUT * (1 + 0.2 * (DAYS.month == 3))
    energy = use(air, output) + 300 * (DAYS.month == 6)
    for name, values in {"air": air, "output": output, "plant": energy}.items():
        api.send_readings(name, values["2024-01":"2024-06"])
    api.ok("PATCH", "/v1/tariffs/supply", json={"energy": [{"price": 0.25, "months": [2]}, {"price": 0.2}]})
    compared = api.read(f"{BUDGETS}/2/comparison")
    january, february, march, _, _, june = compared["months"]
    assert january["energy"]["weather"] == pytest.approx(31 * 5 * 60, rel=0.35)
    assert march["energy"]["output"] == pytest.approx(0.2 * 20 * OUTPUT["2024-03"].sum(), rel=0.2)
    assert june["energy"]["rest"] == pytest.approx(30 * 300, rel=0.25)
    assert compared["cost"]["price"] == pytest.approx(0.05 * february["energy"]["actual"])
    assert compared["cost"]["actual"] == pytest.approx(
        api.read("/v1/meters/plant/cost", start="2024-01-01")["total"]
    )


def test_a_month_with_a_dead_meter_is_not_counted_as_under_budget(api):
    energy = use()[:"2024-03"].copy()
    energy["2024-02-05":"2024-02-25"] = 0
    site(api, energy)
    api.job(BUDGETS, YEAR)
    compared = api.read(f"{BUDGETS}/1/comparison")
    assert [month["timestamp"][:7] for month in compared["months"]] == ["2024-01", "2024-03"]
    assert "months_left_out" in warned(compared)


def test_an_hourly_meter_s_budget_has_peaks_and_a_demand_charge(api):
    tariff(api, standing={"price": 90})
    energy = api.factory(weeks=30)["energy"]
    api.ok("PATCH", "/v1/meters/plant", json={"tariff": "supply"})
    budget = api.job(BUDGETS, {"months": 3})
    month = budget["points"][0]
    assert month["peak"]["value"] == pytest.approx(energy.max(), rel=0.2)
    assert month["cost"]["demand"] == pytest.approx(12.5 * month["peak"]["value"])
    assert 0.14 < month["cost"]["energy"] / month["value"] < 0.21
    assert {"coarse_peak", "short_history"} <= warned(budget)


def test_a_budget_needs_history_and_starts_with_a_month(api):
    site(api, use()[:"2023-01"])
    refusal(api.post(BUDGETS, json={"start": "2023-02-02"}), 422, "invalid_span")
    refusal(api.post(BUDGETS, json={"months": 19}), 422)
    assert api.ok("POST", BUDGETS, params={"wait": 60})["error"]["code"] == "insufficient_history"

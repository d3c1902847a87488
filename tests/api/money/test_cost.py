"""Tariffs and past cost, on simulated readings."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tests.support.client import refusal
from tests.support.money import TARIFF, demand_charge, energy_charge, tariff, times, warned

COST = "/v1/meters/plant/cost"


def cents(money):
    return pytest.approx(money, abs=0.005)


def quarters(api, start, end, **meter):
    index = times(start, end)
    amounts = pd.Series(np.random.default_rng(0).uniform(20, 60, len(index)).round(3), index)
    api.meter(**{"interval": "PT15M", "tariff": "supply", "country": "FI"} | meter)
    api.send_readings("plant", amounts)
    return amounts


@pytest.mark.parametrize("span", [("2025-03-01", "2025-05-01"), ("2024-10-01", "2024-11-01")])
def test_cost_agrees_with_a_bill_across_a_clock_change(api, span):
    tariff(api, standing={"price": 90}, co2_factor=0.3)
    amounts = quarters(api, *span)
    cost, months = api.read(COST, start=span[0], end=span[1]), amounts.index.month.nunique()
    assert (cost["energy"], cost["demand"]) == (cents(energy_charge(amounts)), cents(demand_charge(amounts)))
    assert cost["total"] == cents(cost["energy"] + cost["demand"] + 90 * months)
    assert (cost["currency"], cost["co2"], cost["warnings"]) == ("EUR", cents(0.3 * amounts.sum()), [])
    assert len(api.get(COST, params={"format": "csv"}).text.splitlines()) == 1 + months


def test_rules_by_month_holiday_and_night_and_a_meter_in_another_unit(api):
    rules = [
        {"price": -0.01, "holidays": True},
        {"price": 0.05, "from": "22:30", "to": "06:00"},
        {"price": 0.3, "months": [12]},
        {"price": 0.1},
    ]
    tariff(api, energy=rules, demand={"price": 100, "period": "year", "interval": "PT30M"})
    amounts = quarters(api, "2024-12-23", "2025-01-04", unit="MWh")

    def price(time):
        if (time.month, time.day) in {(12, 24), (12, 25), (12, 26), (1, 1)}:
            return Decimal(-10)
        if not 6 <= time.hour + time.minute / 60 < 22.5:
            return Decimal(50)
        return Decimal(300 if time.month == 12 else 100)

    cost = api.read(COST)
    assert cost["energy"] == cents(energy_charge(amounts, price))
    peaks = amounts.resample("30min").sum().groupby(lambda time: time.year).max() * 2000
    assert cost["demand"] == cents(100 * (peaks[2024] * 9 / 366 + peaks[2025] * 3 / 365))
    assert warned(cost) == {"partial_period"}
    assert api.read("/v1/tariffs/supply")["energy"][1]["from"] == "22:30"


def test_a_market_prices_each_hour_and_exports_earn_their_own_price(api):
    hours = times("2025-02-03", "2025-02-05", "h")
    spot = pd.Series(np.linspace(-20, 74, len(hours)), hours)
    api.meter("spot", kind="gauge", unit="EUR/MWh")
    api.send_readings("spot", spot[:24])
    api.send_readings("spot", spot[24:], "plans")
    tariff(api, energy=[{"meter": "spot", "price": 0.02}], export=[{"price": 0.04}], demand=None)
    api.meter(tariff="supply", bidirectional=True)
    api.send_readings("plant", amounts := pd.Series(np.tile([100.0, 80, -30], 16), hours))
    cost = api.read(COST)
    assert cost["energy"] == cents((amounts.clip(0) * (spot / 1000 + 0.02)).sum())
    assert cost["export"] == cents(-30 * 16 * 0.04)
    assert "tariff supply" in refusal(api.delete("/v1/meters/spot"), 409)

    api.ok("PATCH", "/v1/tariffs/supply", json={"export": []})
    assert "unpriced_export" in warned(api.read(COST))


def test_gaps_and_steps_without_a_price_are_named(api):
    tariff(api, demand=None)
    amounts = quarters(api, "2025-02-03", "2025-02-10")
    cost = api.read(COST, start="2025-02-02", end="2025-02-10")
    assert (cost["energy"], cost["coverage"]) == (cents(energy_charge(amounts)), 7 / 8)
    assert "24 of 192 hours" in cost["warnings"][0]["detail"]

    api.ok("PATCH", "/v1/tariffs/supply", json={"energy": TARIFF["energy"][:1]})
    assert warned(api.read(COST)) == {"unpriced_steps"}
    api.ok("PATCH", "/v1/tariffs/supply", json={"valid_until": "2025-01-01"})
    refusal(api.get(COST), 422, "no_price")


def test_an_hourly_meter_cannot_show_a_quarter_hours_peak_and_a_placeholder_is_named(api):
    tariff(api)
    table = api.factory(weeks=5)
    api.ok("PATCH", "/v1/meters/plant", json={"tariff": "supply"})
    api.send_readings("plant", {table.index[-100]: 999_999})
    assert {"coarse_peak", "suspect_readings"} <= warned(api.read(COST))


def test_a_site_s_tariff_prices_the_meters_that_it_fits(api):
    tariff(api)
    api.ok("POST", "/v1/sites", json={"id": "works", "timezone": "Europe/Helsinki", "tariff": "supply"})
    quarters(api, "2025-02-03", "2025-02-04", site="works", tariff=None)
    api.meter("water", site="works", unit="m3")
    assert api.read(COST)["tariff"] == "supply"
    refusal(api.get("/v1/meters/water/cost"), 422, "no_tariff")
    refusal(api.patch("/v1/meters/water", json={"tariff": "supply"}), 422, "unit_mismatch")
    refusal(api.patch("/v1/sites/works", json={"tariff": "other"}), 422, "unknown_tariff")
    assert "site works" in refusal(api.delete("/v1/tariffs/supply"), 409)
    api.ok("PATCH", "/v1/sites/works", json={"tariff": None})
    api.ok("DELETE", "/v1/tariffs/supply")


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"energy": [{"days": ["mon"]}]}, "invalid_tariff"),
        ({"energy": [{"meter": "spot"}]}, "unknown_meter"),
        ({"energy": []}, "invalid_request"),
        ({"valid_from": "2025-01-01", "valid_until": "2024-01-01"}, "invalid_tariff"),
        ({"unit": "kW"}, "unit_mismatch"),
    ],
)
def test_a_tariff_that_cannot_price_is_refused(api, fields, code):
    refusal(api.post("/v1/tariffs", json=TARIFF | fields), 422, code)
    assert api.read("/v1/tariffs")["tariffs"] == []

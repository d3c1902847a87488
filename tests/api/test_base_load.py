import numpy as np
import pandas as pd
import pytest

from tests.support.client import END, refusal

PATH = "/v1/meters/plant/base-load"
TIMES = pd.date_range(END - pd.DateOffset(weeks=56), END, freq="h", inclusive="left")
WORKING = np.isin(TIMES.day_of_week, (1, 2, 3, 4, 5)) & (TIMES.hour >= 9) & (TIMES.hour < 19)
NOISE = np.random.default_rng(0).normal(0, 0.2, len(TIMES))
LOAD = pd.Series(20 + 100 * WORKING + NOISE, TIMES)


def codes(answer):
    return [each["code"] for each in answer["warnings"]]


def day(answer, date):
    return next(each for each in answer["days"] if each["timestamp"].startswith(date))


def test_idle_hours_and_shares_come_from_the_load_alone(api):
    load = LOAD.copy()
    load["2025-01-15"] = 20 + NOISE[:24]
    load["2025-02-09"] += 30
    load["2025-02-20 03:00":"2025-02-20 05:00"] = np.nan
    load["2025-02-26 02:00"] = 99_999_999
    api.meter()
    api.send_readings("plant", load.dropna())
    answer = api.read(PATH)
    assert (answer["unit"], answer["rate_unit"], len(answer["days"])) == ("kWh", "kW", 364)
    assert [tuple(each.values()) for each in answer["idle"][:3]] == [
        ("mon", "00:00", "24:00"),
        ("tue", "00:00", "09:00"),
        ("tue", "19:00", "24:00"),
    ]
    week = 168 * 20 + 50 * 100
    assert answer["year"]["base_load"] == pytest.approx(20, abs=0.5)
    assert answer["year"]["base_share"] == pytest.approx(168 * 20 / week, abs=0.01)
    assert answer["year"]["out_of_hours_share"] == pytest.approx(118 * 20 / week, abs=0.01)
    assert day(answer, "2025-02-11")["out_of_hours"] == pytest.approx(14 * 20, rel=0.02)
    left_on = day(answer, "2025-02-09")
    assert [left_on[name] for name in ("base_load", "week_base_load", "out_of_hours")] == pytest.approx(
        [50, 20, 1200], rel=0.02
    )
    assert [day(answer, date)["idle_hours"] for date in ("2025-01-15", "2024-03-31", "2024-10-27")] == [
        24,
        23,
        25,
    ]
    assert [day(answer, date)["total"] for date in ("2025-02-20", "2025-02-26")] == [None, None]
    assert codes(answer) == ["faults_left_out"]

    part = api.read(PATH, start="2025-02-09")
    assert (part["days"], part["year"]) == (answer["days"][-22:], answer["year"])
    heading, *rows = api.get(PATH, params={"format": "csv"}).text.splitlines()
    assert (set(heading.split(",")), len(rows)) == (set(left_on), 364)
    assert api.read(PATH, start="2030-01-01")["days"] == []


@pytest.mark.parametrize(
    ("meter", "values", "code"),
    [
        ({}, pd.Series(50 + NOISE, TIMES), "no_idle_hours"),
        ({"interval": "P1D"}, LOAD.resample("D").sum(), "coarse_readings"),
        ({"bidirectional": True}, LOAD - 40, "exports"),
    ],
)
def test_what_weakens_the_figures_is_said(api, meter, values, code):
    api.meter(**meter)
    api.send_readings("plant", values["2025-01-06":])
    assert codes(api.read(PATH)) == ["partial_year", code]


@pytest.mark.parametrize(
    ("meter", "values", "code"),
    [
        ({}, LOAD.iloc[-200:], "insufficient_history"),
        ({"interval": "P1M"}, LOAD.resample("MS").sum().iloc[1:-1], "resolution_too_coarse"),
        ({"kind": "gauge", "unit": "degC"}, LOAD.iloc[-500:], "not_an_amount"),
    ],
)
def test_a_meter_that_cannot_show_one_is_refused(api, meter, values, code):
    api.meter(**meter)
    api.send_readings("plant", values)
    refusal(api.get(PATH), 422, code)

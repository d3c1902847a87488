"""The judgement of readings, on simulated meters."""

import numpy as np
import pandas as pd
import pytest

from app.analytics.quality.impossible import exports
from app.analytics.quality.judgement import judge, left_out
from app.analytics.site import Site, Span
from app.analytics.timegrid import DAY, HOUR, MONTH

TIMES = pd.date_range("2024-01-01", periods=30 * 168, freq="h", tz="UTC")
WORKING = ((TIMES.day_of_week < 5) & (TIMES.hour >= 6) & (TIMES.hour < 18)).astype(float)
AT = 10 * 168 + 32
either_way = pytest.mark.parametrize("hindsight", [False, True])


def plant(idle=20.0):
    return pd.Series((idle + 80 * WORKING) * np.random.default_rng(0).normal(1, 0.03, len(TIMES)), TIMES)


def spans(values, step=HOUR, events=(), **options):
    place = values.index.searchsorted
    return [
        (each.kind, place(each.start), place(each.end))
        for each in judge(values, step, Site(), events, **options)
    ]


def event(kind, start, end):
    return Span(kind, TIMES[start], TIMES[end])


@either_way
@pytest.mark.parametrize("value", [999, 9999, 65535, 999999, 1e6 + 70, 3.4e38, -1e4, -9999, -5])
def test_placeholders_and_impossible_values(value, hindsight):
    values = plant()
    values.iloc[AT] = value
    assert spans(values, hindsight=hindsight) == [("impossible", AT, AT + 1)]


@either_way
def test_a_placeholder_never_becomes_a_habit(hindsight):
    values = plant()
    values.iloc[5::50] = 9999
    assert [start for _, start, _ in spans(values, hindsight=hindsight)] == list(range(5, len(TIMES), 50))


@either_way
def test_a_real_spike_a_new_scale_and_a_reading_that_happens_to_be_99_are_possible(hindsight):
    values = plant()
    values.iloc[[AT, AT + 1]] = 600, 99
    values.iloc[20 * 168 :] *= 10
    assert spans(values, hindsight=hindsight) == []


def test_readings_that_begin_in_a_closure_may_then_rise_manifold():
    values = plant()
    values.iloc[: 10 * 24] = plant().iloc[: 10 * 24] * 0 + np.random.default_rng(1).normal(2, 0.1, 240)
    assert spans(values) == []


def test_a_week_of_one_negative_placeholder_is_no_export():
    values = plant().to_numpy(copy=True)
    assert exports(values - 30)
    values[AT : AT + 168] = -9999
    assert not exports(values)


@either_way
@pytest.mark.parametrize(("value", "kind"), [(0, "dropout"), (55, "frozen")])
def test_a_stall_is_one_span_however_long_it_lasts_and_whatever_gaps_it_has(value, kind, hindsight):
    values = plant()
    values.iloc[AT : AT + 15 * 168] = value
    values.iloc[AT + 10 * 168 : AT + 10 * 168 + 30] = np.nan
    first = AT + (kind == "frozen" and not hindsight)
    assert spans(values, hindsight=hindsight) == [(kind, first, AT + 15 * 168)]


@either_way
@pytest.mark.parametrize(("value", "kind"), [(0, "dropout"), (55, "frozen")])
def test_a_stall_in_the_first_week_is_judged_by_what_follows(value, kind, hindsight):
    values = plant()
    values.iloc[30:100] = value
    assert spans(values, hindsight=hindsight) == [(kind, 30, 100)]


@either_way
def test_a_meter_that_rests_at_zero_has_dropped_out_when_it_rests_far_longer(hindsight):
    values = plant(idle=0)
    assert spans(values, hindsight=hindsight) == []
    values.iloc[AT : AT + 3 * 168] = 0
    assert spans(values, hindsight=hindsight) == [("dropout", AT, AT + 3 * 168)]


def test_what_a_stuck_register_counts_late_goes_with_its_zeros():
    values = plant()
    values.iloc[AT + 6] += values.iloc[AT : AT + 6].sum()
    values.iloc[AT : AT + 6] = 0
    assert spans(values) == [("dropout", AT, AT + 7)]


def test_in_hindsight_nightly_zeros_are_a_measure_and_random_ones_a_failing_meter():
    nightly, failing = plant(), plant()
    nightly[(np.arange(len(TIMES)) >= 15 * 168) & (TIMES.hour < 5)] = 0
    lost = (np.arange(len(TIMES)) >= 15 * 168) & (np.random.default_rng(2).random(len(TIMES)) < 0.05)
    failing[lost] = 0
    assert spans(nightly, hindsight=True) == []
    assert sum(end - start for _, start, end in spans(failing, hindsight=True)) > 0.9 * lost.sum()


def heating(times):
    cold = np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 20) / 365) + 0.4
    return pd.Series(100 * cold.clip(0) * np.random.default_rng(3).normal(1, 0.1, len(times)), times)


@either_way
def test_heating_may_fade_to_zero_in_summer_but_must_come_back_in_winter(hindsight):
    gas = heating(pd.date_range("2023-01-01", "2025-03-01", freq="D", tz="UTC"))
    assert spans(gas, DAY, hindsight=hindsight) == []
    gas["2024-07-01":] = 0
    (dead,) = judge(gas, DAY, Site(), hindsight=hindsight)
    assert dead.start < pd.Timestamp("2024-11-20", tz="UTC") < gas.index[-1] < dead.end


@pytest.mark.parametrize(
    ("planted", "expected"),
    [
        ([], []),
        ([0, 0], [("dropout", 15, 17)]),
        ([999999], [("impossible", 15, 16)]),
        ([900] * 3, [("frozen", 15, 18)]),
    ],
)
def test_monthly_bills(planted, expected):
    months = pd.date_range("2023-01-01", periods=24, freq="MS", tz="UTC")
    bills = pd.Series(np.random.default_rng(4).normal(1000, 80, 24), months)
    bills.iloc[15 : 15 + len(planted)] = planted
    assert spans(bills, MONTH, hindsight=True) == expected
    assert spans(heating(months), MONTH, hindsight=True) == []
    assert spans(50 + heating(months), MONTH, hindsight=True) == []


@pytest.mark.parametrize("value", [0, 55, 5000])
def test_a_confirmed_span_is_true_and_a_marked_one_is_not_judged(value):
    values = plant()
    values.iloc[AT : AT + 48] = value
    assert len(spans(values, hindsight=True)) == 1
    for kind in ("confirmed", "fault"):
        assert spans(values, events=[event(kind, AT, AT + 48)], hindsight=True) == []
    assert len(spans(values, events=[event("shutdown", AT, AT + 48)])) == (value == 5000)


@pytest.mark.parametrize("step", [DAY, MONTH], ids=str)
def test_a_fall_to_zero_from_a_summers_base_load_is_a_dropout(step):
    gas = 14 + heating(pd.date_range("2023-01-01", "2024-12-31", freq="D", tz="UTC"))
    gas += np.random.default_rng(0).normal(0, 0.5, len(gas))
    gas["2024-07-01":"2024-08-31"] = 0
    (dead,) = judge(gas if step == DAY else gas.resample("MS").sum(), step, Site(), hindsight=True)
    assert (str(dead.start.date()), str(dead.end.date())) == ("2024-07-01", "2024-09-01")


def test_a_driver_with_few_levels_may_repeat_one():
    days = pd.date_range("2022-01-01", periods=730, tz="UTC")
    assert (
        spans(pd.Series(np.random.default_rng(0).choice([50.0, 100, 150], 730), days), DAY, hindsight=True)
        == []
    )
    assert (
        spans(pd.Series(1.0 * (days.day_of_week < 5), days).resample("MS").sum(), MONTH, hindsight=True) == []
    )


def test_six_nines_are_a_placeholder_even_on_a_large_bill():
    bills = pd.Series(
        np.random.default_rng(0).normal(6e5, 2e4, 24), pd.date_range(TIMES[0], periods=24, freq="MS")
    )
    bills.iloc[14] = 999_999
    assert spans(bills, MONTH, hindsight=True) == [("impossible", 14, 15)]


def test_confirming_a_part_leaves_the_rest():
    values = plant()
    values.iloc[AT : AT + 48] = 0
    assert spans(values, events=[event("confirmed", AT, AT + 10)]) == [("dropout", AT + 10, AT + 48)]


def test_a_rounded_temperature_may_hold_for_an_overcast_day():
    air = pd.Series(np.round(5 * np.sin(TIMES.hour * np.pi / 12) + np.arange(len(TIMES)) / 200), TIMES)
    air.iloc[AT : AT + 20] = 30
    assert spans(air, signed=True) == []
    air.iloc[AT : AT + 60] = 30
    assert spans(air, signed=True) == [("frozen", AT + 1, AT + 60)]


def test_a_temperature_may_be_zero_or_negative_but_not_a_placeholder():
    values = plant() / 5 - 10
    values.iloc[[AT, AT + 5]] = 0, -99.9
    assert spans(values, signed=True) == [("impossible", AT + 5, AT + 6)]


@either_way
@pytest.mark.parametrize("values", [[np.nan] * 400, [0.0] * 400, [5.0], [np.nan, 0.0, np.inf]])
@pytest.mark.parametrize("step", [HOUR, DAY, MONTH], ids=str)
def test_series_with_nothing_to_go_by(values, step, hindsight):
    times = pd.date_range(TIMES[0], periods=len(values), freq={HOUR: "h", DAY: "D", MONTH: "MS"}[step])
    assert spans(pd.Series(values, times), step, hindsight=hindsight) == []


def test_the_warning_names_the_longest_spans_and_counts_the_rest():
    values = plant()
    values.iloc[AT::400] = 999999
    values.iloc[AT + 50 : AT + 90] = 0
    (notice,) = left_out(judge(values, HOUR, Site()))
    assert f"zero from {TIMES[AT + 50].isoformat()} to {TIMES[AT + 90].isoformat()}" in notice.detail
    assert "and 5 shorter spans" in notice.detail

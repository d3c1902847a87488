import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.analytics import resample, timegrid
from app.analytics.notices import InputError
from app.analytics.site import Site
from app.analytics.timegrid import Step

ZONES = ["Europe/Helsinki", "Europe/Dublin", "America/Santiago", "Australia/Lord_Howe", "Asia/Kolkata"]
STEPS = ["PT15M", "PT1H", "PT8H", "P1D", "P1W", "P1M"]


@pytest.mark.parametrize(
    ("text", "shown"), [("PT90M", "PT1H30M"), ("P1Y", "P12M"), ("P364D", "P52W"), ("P1W", "P7D")]
)
def test_durations(text, shown):
    assert str(Step.parse(text)) == shown


@pytest.mark.parametrize("text", ["", "P", "PT", "PT0S", "1h", "P-1D", "P1DT", "P999999999Y"])
def test_what_is_no_duration(text):
    with pytest.raises(InputError):
        Step.parse(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2025-07-01", "2025-07-01T00:00:00+03:00"),
        ("2025-07-01T12:00:00 05:30", "2025-07-01T09:30:00+03:00"),
        ("2025-07-01 12:00", "2025-07-01T12:00:00+03:00"),
        ("2025-10-26T03:30", "2025-10-26T03:30:00+03:00"),
        ("2025-01-01T00:00Z", "2025-01-01T02:00:00+02:00"),
    ],
)
def test_times_as_sent(text, expected):
    time = timegrid.parse_time(text, "Europe/Helsinki")
    assert timegrid.stamp(timegrid.micro(time), "Europe/Helsinki") == expected


@given(st.sampled_from(ZONES), st.sampled_from(STEPS), st.integers(0, 35_000), st.integers(1, 3000))
def test_resampling_neither_makes_nor_loses_energy(zone, step, first, count):
    times = pd.date_range("2024-01-01", periods=first + count + 1, freq="15min", tz="UTC")[first:].tz_convert(
        zone
    )
    values = np.random.default_rng(first).uniform(0, 9, count)
    shape = resample.MeterShape(interval=Step.parse("PT15M"), timezone=zone)
    edges = timegrid.edges(times[0], times[-1], Step.parse(step))
    pieces = resample.pieces(timegrid.to_micros(times[:-1]), values, shape, until=0)
    found = resample.resample(pieces, "interval", edges)
    assert edges[0] <= times[0] < edges[1] and edges[-2] < times[-1] <= edges[-1]
    assert found["value"].sum() == pytest.approx(values.sum())
    assert (found["coverage"].iloc[1:-1] == 1).all()


def test_a_site_follows_its_countrys_weekend_and_holidays():
    week = pd.date_range("2025-09-22", periods=7, tz="Asia/Riyadh")
    site = Site("Asia/Riyadh", "SA")
    assert week[site.is_weekend(week)].day_name().tolist() == ["Friday", "Saturday"]
    assert week[site.is_holiday(week)].day.tolist() == [23]


def test_one_instant_is_floored_on_the_clock_of_each_zone_and_both_turns_of_a_repeated_hour_stay_apart():
    instant = pd.Timestamp("2025-10-26T00:30Z")
    days = [
        timegrid.floor(instant.tz_convert(zone), timegrid.DAY) for zone in ("Europe/Berlin", "Asia/Seoul")
    ]
    assert [day.isoformat() for day in days] == ["2025-10-26T00:00:00+02:00", "2025-10-26T00:00:00+09:00"]
    turns = [(instant + pd.Timedelta(hours=hours)).tz_convert("Europe/Berlin") for hours in (0, 1)]
    hours = [timegrid.floor(turn, timegrid.HOUR).isoformat() for turn in turns]
    assert hours == ["2025-10-26T02:00:00+02:00", "2025-10-26T02:00:00+01:00"]

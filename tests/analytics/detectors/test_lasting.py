import numpy as np
import pandas as pd
import pytest

from app.analytics.detectors.lasting import episodes
from app.analytics.detectors.lasting.episodes import History
from app.analytics.forecasting import Inputs
from app.analytics.site import Site, Span
from app.analytics.timegrid import DAY, HOUR, Step

SITE = Site("Europe/Berlin", "DE")
TIMES = pd.date_range("2023-01-09", "2025-06-30", freq="h", tz=SITE.timezone, inclusive="left")
WORKING = (TIMES.day_of_week < 5) & (TIMES.hour >= 6) & (TIMES.hour < 22) & ~SITE.is_holiday(TIMES)
RANDOM = np.random.default_rng(0)
ORDERS = RANDOM.normal(1, 0.1, len(TIMES) // 24 + 1).repeat(24)[: len(TIMES)]
LOAD = pd.Series((100 + 400 * WORKING * ORDERS) * RANDOM.normal(1, 0.03, len(TIMES)), TIMES)
WEATHER = (
    pd.Series(RANDOM.normal(0, 8, len(ORDERS) // 24 + 1)).ewm(span=6).mean().repeat(24).iloc[: len(TIMES)]
)
TEMPERATURE = pd.Series(
    10 - 11 * np.cos(2 * np.pi * (TIMES.day_of_year - 20) / 365) + WEATHER.to_numpy(), TIMES
)
HEATED = LOAD + 6 * (15 - TEMPERATURE).clip(lower=0)
START, END = (pd.Timestamp(time, tz=SITE.timezone) for time in ("2023-05-10 14:00", "2023-09-20 09:00"))
DURING = (TIMES >= START) & (TIMES < END)
NIGHTS = (TIMES.hour >= 22) | (TIMES.hour < 6)
FAULTS = {
    "base_load": LOAD + 50 * DURING,
    "out_of_hours": LOAD + 80 * DURING * NIGHTS,
    "scale": LOAD * np.where(DURING, 0.5, 1),
}


def find(values, until="2023-12-15", step=HOUR, accepted=(), **inputs):
    return episodes.find(History(Inputs(SITE, values[:until], **inputs), step, accepted))


def near(time, wanted, hours=24):
    return abs(time - wanted) <= pd.Timedelta(hours=hours)


def test_a_steady_plant_has_none_though_it_closes_for_summer_and_christmas():
    closed = ((TIMES.month == 8) & (TIMES.day < 22)) | (TIMES.day_of_year > 356) | (TIMES.day_of_year < 4)
    assert find(LOAD.mask(closed, RANDOM.normal(70, 2, len(TIMES))), "2025-06-29") == []


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_of_months_is_one_episode_with_its_dates_and_excess(kind):
    (episode,) = find(FAULTS[kind])
    assert (episode.kind, episode.state, episode.gradual) == (kind, "returned", False)
    assert near(episode.start, START)
    assert near(episode.end, END)
    assert episode.excess == pytest.approx((FAULTS[kind] - LOAD).sum(), rel=0.1)


@pytest.mark.parametrize("kind", FAULTS)
@pytest.mark.parametrize("weekday", range(7))
def test_it_shows_within_a_fortnight_whenever_it_begins(kind, weekday):
    start = START + pd.Timedelta(days=28 + weekday)
    values = FAULTS[kind].where(start <= TIMES, LOAD)
    (episode,) = find(values, start + pd.Timedelta(days=14))
    assert (episode.kind, episode.state) == (kind, "ongoing")


def test_an_ongoing_one_adds_up_hour_by_hour():
    noon, evening = (find(FAULTS["base_load"], f"2023-08-01 {hour}:00")[0] for hour in (11, 21))
    assert evening.end - noon.end == pd.Timedelta(hours=10)
    assert evening.excess - noon.excess == pytest.approx(500, rel=0.1)


@pytest.mark.parametrize("factor", [0.1, 2, 10, 1000])
def test_a_scale_is_measured_and_outlasts_a_shutdown(factor):
    closed = (TIMES.month == 8) & (TIMES.day < 22)
    values = LOAD.mask(closed, RANDOM.normal(65, 2, len(TIMES))) * np.where(TIMES >= START, factor, 1)
    (episode,) = find(values)
    assert (episode.kind, episode.state, episode.size) == (
        "scale",
        "ongoing",
        pytest.approx(factor, rel=0.05),
    )


def test_a_creep_is_one_gradual_episode():
    added = (TIMES - START).days.to_numpy().clip(0, 140) * 0.5
    (episode,) = find(LOAD + added)
    assert (episode.kind, episode.gradual, episode.state) == ("base_load", True, "ongoing")
    assert episode.size == pytest.approx(70, rel=0.15)


def test_a_second_step_is_an_episode_of_its_own_and_nothing_is_counted_twice():
    added = pd.Series(50.0 * (TIMES >= START) + 90 * (TIMES >= END), TIMES)
    first, second = find(LOAD + added)
    assert (first.size, second.size) == (pytest.approx(50, rel=0.1), pytest.approx(90, rel=0.1))
    assert first.excess + second.excess == pytest.approx(added[:"2023-12-15"].sum(), rel=0.1)


def test_a_fault_does_not_excuse_itself_after_a_year():
    (episode,) = find(LOAD + 50 * (TIMES >= START), "2025-06-29")
    assert (episode.state, episode.size) == ("ongoing", pytest.approx(50, rel=0.1))


@pytest.mark.parametrize("kind", ["base_load", "scale"])
def test_an_accepted_or_marked_change_ends_there_and_becomes_the_reference(kind):
    values = LOAD + 50 * (TIMES >= START) if kind == "base_load" else LOAD * np.where(TIMES >= START, 2, 1)
    july = pd.Timestamp("2023-07-03", tz=SITE.timezone)
    for told in ({"accepted": ((START, july),)}, {"spans": [Span("change", july)]}):
        old, new = find(values + 120 * (TIMES >= END), **told)
        assert (old.kind, old.state, old.end) == (kind, "accepted", july)
        assert (new.kind, new.size) == ("base_load", pytest.approx(120, rel=0.1))
    assert find(values, spans=[Span("change", START)]) == []


def test_temperature_explains_a_first_winter_but_not_a_fault_in_spring():
    drivers = TEMPERATURE.to_frame("temperature")
    assert find(HEATED["2023-04-01":], "2024-03-01") != []
    assert find(HEATED["2023-04-01":], "2024-03-01", drivers=drivers) == []
    spring = pd.Timestamp("2023-04-04", tz=SITE.timezone)
    (episode,) = find(HEATED + 50 * (spring <= TIMES), drivers=drivers)
    assert (episode.state, episode.size) == ("ongoing", pytest.approx(50, rel=0.15))
    assert near(episode.start, spring)


def test_last_year_explains_the_season_without_a_driver():
    values = LOAD + 60 * (-np.cos(2 * np.pi * (TIMES.day_of_year - 200) / 365)).to_numpy().clip(0)
    assert [each.start.year for each in find(values, "2025-06-29")] == [2023]


def test_planned_weekend_work_is_no_use_out_of_hours():
    extra = (TIMES.day_of_week >= 5) & (TIMES >= START) & (START + pd.Timedelta(weeks=4) > TIMES)
    values, output = LOAD + 400 * extra, pd.DataFrame({"output": 10.0 * ORDERS * (WORKING | extra)}, TIMES)
    assert [each.kind for each in find(values)] == ["out_of_hours"]
    assert find(values, drivers=output) == []
    assert find(values, spans=[Span("extra_work", START, START + pd.Timedelta(weeks=4))]) == []


def test_work_in_idle_hours_now_and_then_adds_nothing_to_a_faults_excess():
    worked = 400 * DURING * (TIMES.day_of_week >= 5) * (TIMES.isocalendar().week.to_numpy(int) % 7 == 3)
    episode = find(FAULTS["base_load"] + worked)[0]
    assert episode.excess == pytest.approx(50 * DURING.sum(), rel=0.1)


def test_one_weekend_is_brief():
    weekend = (TIMES >= "2023-06-16 22:00") & (TIMES < "2023-06-19 06:00")
    (episode,) = find(LOAD + 90 * weekend)
    assert (episode.kind, episode.state) == ("out_of_hours", "brief")
    assert episode.excess == pytest.approx(90 * 56, rel=0.15)


@pytest.mark.parametrize(
    ("rule", "step"), [("15min", Step(seconds=900)), ("8h", Step(seconds=28800)), ("D", DAY)]
)
@pytest.mark.parametrize("kind", ["base_load", "scale"])
def test_other_resolutions_give_the_same(rule, step, kind):
    values = FAULTS[kind]["2023-03-27":"2023-10-28"]
    values = values.resample(rule).ffill() / 4 if rule == "15min" else values.resample(rule).sum()
    (episode,) = find(values, step=step)
    assert (episode.kind, episode.excess) == (kind, pytest.approx((FAULTS[kind] - LOAD).sum(), rel=0.15))


@pytest.mark.parametrize(
    "values", [LOAD * 0, LOAD * 0 + 5, LOAD * np.nan, LOAD - 300, LOAD.where(WORKING), LOAD * WORKING]
)
def test_odd_meters_raise_nothing(values):
    assert find(values) == []

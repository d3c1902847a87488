"""`auto`'s weights, and what it makes of rotas, closures and regions. See also the situations' tests."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from app.analytics.forecasters.auto import inputs, survey, weights
from app.analytics.forecasting import Inputs, Recipe, forecast, train
from app.analytics.notices import InputError
from app.analytics.site import Site, Span
from app.analytics.timegrid import DAY, Step
from tests.analytics.forecasters.frames import frame, noise
from tests.analytics.forecasting.plant import BUSY, IDLE, MONDAY, SITE, at, codes, error, load, noisy, run

RELEASED = ["bc4472b25c945443dc22f8c32af97c0d8a23323c6c26a9a86e3364541941ce2f"]
"""Stored versions name these, so none may go or change."""


@pytest.mark.parametrize("name", RELEASED)
def test_released_weights_are_whole_small_and_credited(name):
    assert any("Braeuer" in line for line in weights.load(name)["credits"])
    assert (weights.FOLDER / f"{name}.json").stat().st_size < 3e6
    assert weights.CURRENT in RELEASED


def test_a_version_names_its_weights_and_refuses_others(tmp_path):
    given = Inputs(SITE, noisy(load(weeks=3)))
    state = train(Recipe(), given, MONDAY)
    assert state["metrics"]["fitted"] == {"weights": weights.CURRENT}
    damaged = tmp_path / f"{weights.CURRENT}.json"
    damaged.write_text((weights.FOLDER / damaged.name).read_text().replace("0.1", "0.2", 1))
    with weights.using(damaged), pytest.raises(InputError, match="missing or damaged"):
        forecast(Recipe(), state, given, MONDAY)


def test_no_input_tells_the_date_or_the_size_of_a_site():
    known = frame(100 + 10 * noise(24 * 70), 168)
    other = replace(known, slots=known.slots + 168 * 75, y=known.y * 1000)
    names = weights.load(weights.CURRENT)["scaling"]["names"]
    one, two = (
        inputs.tabulate(survey.survey(each, np.zeros(each.size))).matrix(names) for each in (known, other)
    )
    np.testing.assert_allclose(one, two, atol=1e-6)


def test_a_load_that_its_driver_explains_exactly_is_forecast_exactly():
    origin = at("2024-09-30")
    busy = load(origin, 10) == BUSY
    output = busy * np.random.default_rng(0).uniform(4, 8, 78).repeat(24)[: len(busy)]
    drivers = output.to_frame("output")
    assert error(run(100 + 40 * output, origin, drivers=drivers, plans=drivers), 100 + 40 * output) < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_a_drift_is_not_taken_for_a_rota(seed):
    truth = load(weeks=26)
    drift = np.cumsum(noise(len(truth), seed)) * 0.5
    assert list(run(noisy(truth) + 100 + drift).explanation()) == ["profile", "calendar"]


@pytest.mark.parametrize("step", [Step(seconds=900), DAY])
def test_a_rota_at_other_resolutions_keeps_its_phase_through_a_silence(step):
    times = load(weeks=16, step=step, ahead=2).index
    truth = pd.Series(np.where(SITE.dates(times).astype(int) % 8 < 4, BUSY, IDLE), times)
    result = run(noisy(truth)[:"2024-09-15"], at("2024-09-23"), recipe=Recipe(resolution=step))
    assert error(result, truth) < 3
    assert result.explanation().sum(axis=1).to_numpy() == pytest.approx(result.values)


def test_posting_a_closures_end_settles_the_restart():
    readings = load(weeks=12)
    readings["2024-08-26":] = IDLE
    unmarked = run(noisy(readings))
    marked = run(noisy(readings), spans=[Span("shutdown", at("2024-08-26"), MONDAY)])
    assert (codes(unmarked), codes(marked)) == (["unmarked_closure"], [])
    assert error(marked, load()) < 2
    assert marked.total()[1] > 0.9 * load()[MONDAY:].sum()


@pytest.mark.parametrize("closed_this_year", [None, "2024-09-16", "2024-09-02"])
def test_last_years_closure_is_asked_about_until_this_years_is_marked(closed_this_year):
    readings, spans = load(weeks=56), [Span("shutdown", at("2023-09-18"), at("2023-10-02"))]
    if closed_this_year:
        spans.append(Span("shutdown", at(closed_this_year), at(closed_this_year) + pd.Timedelta(days=14)))
    for span in spans:
        readings[span.start : span.end] = IDLE
    assert codes(run(noisy(readings), spans=spans)) == ([] if closed_this_year else ["closed_last_year"])


def test_a_regional_holiday_is_inferred_from_an_earlier_one():
    origin = at("2024-10-28")
    truth = load(origin, 30, Site(SITE.timezone, "DE", "NW"))
    assert error(run(noisy(truth), origin), truth, slice("2024-10-31", "2024-11-01")) < 4

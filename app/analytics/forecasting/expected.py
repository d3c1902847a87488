"""What was to be expected over any span of history, strictly out of sample."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from app.analytics import timegrid
from app.analytics.forecasters.base import State
from app.analytics.forecasting.prediction import forecast
from app.analytics.forecasting.recipe import Inputs, Recipe, history_needed
from app.analytics.forecasting.screening import judged
from app.analytics.forecasting.training import train
from app.analytics.forecasting.windows import readings
from app.analytics.notices import InputError, Progress, no_progress
from app.analytics.timegrid import WEEK, Step

_REFIT = Step(days=56)
_YOUNG_WEEKS = (2, 3, 5, 8)
"""A young meter's stand-in is also refitted once it has this many weeks of readings."""


def learnt_since(recipe: Recipe, monday: pd.Timestamp) -> pd.Timestamp:
    """The earliest time that the stand-in for a Monday's week may have learnt from."""
    trained_from = timegrid.shift(timegrid.floor(monday, _REFIT), _with_two_weeks(recipe.window), -1)
    return min(trained_from, timegrid.shift(monday, history_needed(replace(recipe, algorithm="auto")), -1))


def _with_two_weeks(window: Step) -> Step:
    return max(window, Step(days=14), key=lambda step: step.nominal)


def _stand_ins(recipe: Recipe, inputs: Inputs) -> Callable[[pd.Timestamp], State]:
    """For a Monday, a state trained before it. Refits keep to the calendar, not to the span asked about."""
    fit = cache(lambda until: train(recipe, inputs, until))

    def before(monday: pd.Timestamp) -> State:
        known = readings(inputs, timegrid.shift(monday, recipe.window, -1), monday).index
        counts = [count for weeks in _YOUNG_WEEKS if (count := weeks * 7 * recipe.per_day) <= len(known)]
        grown = timegrid.ceil(known[counts[-1] - 1] + pd.Timedelta(seconds=1), WEEK) if counts else monday
        try:
            return fit(max(timegrid.floor(monday, _REFIT), grown))
        except InputError:
            return fit(monday)

    return before


def expectations(
    recipe: Recipe,
    inputs: Inputs,
    start: pd.Timestamp,
    end: pd.Timestamp,
    level: float = 90,
    *,
    state: State | None = None,
    trained_until: pd.Timestamp | None = None,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """Each step's `expected`, `lower`, `upper` and `scale`, as forecast on the Monday before it.

    Drivers take the values they really had. `state` serves the weeks from `trained_until` on, and stand-ins
    the others. A week with too little history before it is NaN.
    """
    start, end = (time.tz_convert(inputs.site.timezone) for time in (start, end))
    actual = (
        inputs.drivers.combine_first(inputs.plans)
        if len(inputs.plans) and len(inputs.drivers)
        else inputs.drivers
    )
    recipe, inputs = (
        replace(recipe, horizon=WEEK, window=_with_two_weeks(recipe.window)),
        replace(judged(inputs, recipe.resolution), plans=actual),
    )
    grid = timegrid.edges(start, end, recipe.resolution)[:-1]
    found = pd.DataFrame(np.nan, index=grid, columns=["expected", "lower", "upper", "scale"])
    mondays, stand_in = timegrid.edges(start, end, WEEK)[:-1], _stand_ins(recipe, inputs)
    for number, monday in enumerate(mondays):
        progress(number / len(mondays))
        unseen = state if trained_until is not None and monday >= trained_until else None
        try:
            week = forecast(recipe, unseen or stand_in(monday), inputs, monday)
        except InputError as error:
            if error.code != "insufficient_history":
                raise
            continue
        found.update(week.points(level).rename(columns={"value": "expected"}).assign(scale=week.scale))
    return found

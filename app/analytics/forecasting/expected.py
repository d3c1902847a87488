"""What was to be expected over any span of history, strictly out of sample."""

from dataclasses import replace

import numpy as np
import pandas as pd

from app.analytics import timegrid
from app.analytics.forecasters.base import State
from app.analytics.forecasting.engine import forecast, train
from app.analytics.forecasting.recipe import Inputs, Recipe
from app.analytics.notices import InputError, Progress, no_progress
from app.analytics.timegrid import WEEK

_REFIT_WEEKS = 8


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
    """Each step's `expected`, `lower`, `upper` and `scale`, as forecast on the Monday before it."""
    start, end = (time.tz_convert(inputs.site.timezone) for time in (start, end))
    recipe, inputs = replace(recipe, horizon=WEEK), replace(inputs, plans=inputs.drivers)
    grid = timegrid.edges(start, end, recipe.resolution)[:-1]
    found = pd.DataFrame(np.nan, index=grid, columns=["expected", "lower", "upper", "scale"])
    mondays, own, age = timegrid.edges(start, end, WEEK)[:-1], None, 0
    for number, origin in enumerate(mondays):
        progress(number / len(mondays))
        reuse = state is not None and trained_until is not None and origin >= trained_until
        try:
            if not reuse and (own is None or age >= _REFIT_WEEKS):
                own, age = train(recipe, inputs, origin), 0
            week = forecast(recipe, state if reuse else own, inputs, origin)
        except InputError as error:
            if error.code != "insufficient_history":
                raise
            continue
        age += 1
        found.update(week.points(level).rename(columns={"value": "expected"}).assign(scale=week.scale))
    return found

"""Training and forecasting, the same for every algorithm."""

from dataclasses import replace

import numpy as np
import pandas as pd

from app.analytics import timegrid
from app.analytics.forecasters import table
from app.analytics.forecasters.base import State
from app.analytics.forecasting import drivers, metrics
from app.analytics.forecasting.recipe import Inputs, Recipe, check_recipe, history_needed, settings_of
from app.analytics.forecasting.result import Forecast
from app.analytics.forecasting.windows import readings, window
from app.analytics.notices import InputError, Notice, Progress, no_progress


def train(recipe: Recipe, inputs: Inputs, until: pd.Timestamp, progress: Progress = no_progress) -> State:
    """Fit on the window that ends at `until`, and calibrate on its later weeks."""
    check_recipe(recipe)
    until = timegrid.floor(until.tz_convert(inputs.site.timezone), recipe.resolution)
    past = readings(inputs, timegrid.shift(until, recipe.window, -1), until)
    if len(past) < 0.9 * recipe.least_days * recipe.per_day:
        raise InputError(
            "insufficient_history",
            f"There are {len(past) / recipe.per_day:.1f} days of readings; {recipe.least_days} are needed.",
        )
    coding = drivers.learn_coding(inputs.drivers.reindex(past.index))
    frame = window(recipe, inputs, coding, past, until, until).frame
    model, settings, week = table.forecaster(recipe.algorithm), settings_of(recipe), frame.per_week
    held = min(8 * week, len(past) // 3)
    early = model.fit(frame.cut(frame.origin - held), settings, recipe.seed)
    progress(0.5)
    origins = range(frame.origin - held, frame.origin, week)
    value = np.concatenate([model.predict(early, frame.cut(at, week), settings) for at in origins])
    found = metrics.point_metrics(
        frame.y[-held:], value, np.append(np.full(week, np.nan), frame.y)[-held - week : -week]
    )
    fitted = model.fit(frame, settings, recipe.seed)
    progress(1.0)
    return {"model": fitted, "drivers": coding, "metrics": found, "warnings": []}


def forecast(recipe: Recipe, state: State, inputs: Inputs, origin: pd.Timestamp) -> Forecast:
    """The recipe's horizon from `origin`, using no reading from then on."""
    origin = timegrid.floor(origin.tz_convert(inputs.site.timezone), recipe.resolution)
    past = readings(inputs, timegrid.shift(origin, history_needed(recipe), -1), origin)
    if not len(past):
        raise InputError("insufficient_history", "There are no readings before the start.")
    view = window(recipe, inputs, state["drivers"], past, origin, timegrid.shift(origin, recipe.horizon))
    model, settings, frame = table.forecaster(recipe.algorithm), settings_of(recipe), view.frame

    def run(frame):
        values = model.predict(state["model"], frame, settings)[view.positions] * view.lengths
        return np.maximum(values, 0) if inputs.non_negative else values

    values = run(frame)

    def parts():
        none = np.arange(frame.size) < frame.origin
        plain = run(replace(frame, holiday=frame.holiday & none))
        return {"profile": plain, "calendar": values - plain}

    warnings = [
        Notice("missing_plan", f"{name} has no plan.") for name, gaps in view.unplanned.items() if gaps.any()
    ]
    if view.stale >= frame.per_day:
        warnings.append(Notice("stale_meter", "The last reading is old."))
    return Forecast(
        view.edges,
        values,
        np.full(len(values), state["metrics"]["rmse"]),
        inputs.non_negative,
        warnings,
        parts,
    )

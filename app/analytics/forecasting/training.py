"""Training, the same for every algorithm: try it on weeks it has not seen, then fit it on all."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from app.analytics import timegrid
from app.analytics.forecasters import table
from app.analytics.forecasters.base import State
from app.analytics.forecasting import conformal, drivers, holdout
from app.analytics.forecasting.calibration import Calibration, calibrate
from app.analytics.forecasting.conformal import Trial
from app.analytics.forecasting.frame import Frame
from app.analytics.forecasting.prediction import STATE_FORMAT, assess, keepsake, predict, short_history
from app.analytics.forecasting.recipe import Inputs, Recipe, check_recipe, settings_of
from app.analytics.forecasting.screening import judged, shown_by
from app.analytics.forecasting.windows import readings, window
from app.analytics.notices import InputError, Notice, Progress, no_progress
from app.analytics.quality import judgement

_GAPS_ALLOWED = 0.05
"""The share of the least history that may be missing."""


def _held_out(recipe: Recipe, frame: Frame, non_negative: bool, progress: Progress) -> list[holdout.Run]:
    """Fit without the last weeks and forecast each; for a horizon of hours, from all times of day too."""
    origins, steps = holdout.weekly_origins(frame), holdout.horizon_steps(recipe)
    forecaster = table.forecaster(recipe.algorithm)
    origins = origins[-holdout.ASSESSED_WEEKS :] if hasattr(forecaster, "assess") else origins
    early = forecaster.fit(frame.cut(origins[0]), settings_of(recipe), recipe.seed)
    trials = [(origin, max(steps, frame.per_week), True) for origin in origins]
    if steps < frame.per_day:
        trials += [(origin, steps, False) for origin in holdout.short_origins(frame, origins[0], recipe.seed)]
    runs = []
    for number, (origin, length, weekly) in enumerate(trials):
        progress(0.35 + 0.25 * number / len(trials))
        seen = frame.cut(origin, length)
        assessed = assess(recipe, early, seen, non_negative)
        values = assessed.values if assessed else predict(recipe, early, seen, non_negative)[0]
        runs.append(holdout.Run(seen, values, frame.y[origin : seen.size], weekly, assessed))
    return runs


def _calibration(runs: list[holdout.Run]) -> Calibration:
    """The scale of the forecaster's own intervals if it has any; else of those read from the readings."""
    trials = [
        Trial(run.frame, run.assessed, run.actual - run.values, run.weekly) for run in runs if run.assessed
    ]
    return conformal.calibrate(trials) if len(trials) == len(runs) else calibrate(runs)


def _driver_notices(recipe: Recipe, inputs: Inputs, coding: drivers.Coding) -> list[Notice]:
    learnt = drivers.column_names(coding)
    unused = [str(name) for name in inputs.drivers.columns if name not in learnt]
    if not unused:
        return []
    if not table.ALGORITHMS[recipe.algorithm].drivers:
        return [Notice("drivers_unused", f"The algorithm {recipe.algorithm} does not use drivers.")]
    detail = f"No readings in the training window, so not used: {', '.join(unused)}."
    return [Notice("driver_without_readings", detail)]


def train(recipe: Recipe, inputs: Inputs, until: pd.Timestamp, progress: Progress = no_progress) -> State:
    """Fit on the window that ends at `until`. The state is plain data, with out-of-sample `metrics`."""
    check_recipe(recipe)
    until = timegrid.floor(until.tz_convert(inputs.site.timezone), recipe.resolution)
    inputs, since = judged(inputs, recipe.resolution), timegrid.shift(until, recipe.window, -1)
    past, suspects = readings(inputs, since, until), shown_by(inputs, since, until)
    of_drivers = [each for each in inputs.driver_suspects if each.end > since and each.start < until]
    left_out = judgement.left_out(suspects + of_drivers, "the training")
    least = {7: "one week", 14: "two weeks"}[recipe.least_days]
    if len(past) < (1 - _GAPS_ALLOWED) * recipe.least_days * recipe.per_day:
        raise InputError(
            "insufficient_history",
            f"The window that ends at {until.isoformat()} has {len(past) / recipe.per_day:.1f} days "
            f"of usable readings; training needs {least} ({recipe.least_days} days)."
            + "".join(f" {notice.detail}" for notice in left_out),
        )
    uses_drivers = table.ALGORITHMS[recipe.algorithm].drivers and len(inputs.drivers) > 0
    coding = drivers.learn_coding(inputs.drivers.reindex(past.index)) if uses_drivers else []
    frame = window(recipe, inputs, coding, past, until, until).frame
    progress(0.02)
    runs = _held_out(recipe, frame, inputs.non_negative, progress)
    calibration = _calibration(runs)
    progress(0.65)
    fitted = table.forecaster(recipe.algorithm).fit(frame, settings_of(recipe), recipe.seed)
    found = holdout.summary(runs, frame, holdout.horizon_steps(recipe))
    notices = short_history(int(np.sum(~np.isnan(frame.y))), recipe) + _driver_notices(recipe, inputs, coding)
    progress(1.0)
    return {
        "format": STATE_FORMAT,
        "model": fitted,
        "drivers": coding,
        "calibration": calibration,
        "readings": len(past),
        "last_weeks": keepsake(recipe, inputs, past, coding),
        "metrics": found | ({"fitted": fitted["summary"]} if "summary" in fitted else {}),
        "warnings": [asdict(notice) for notice in notices + left_out],
    }

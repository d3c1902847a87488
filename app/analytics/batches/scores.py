"""Scores of forecasts from many origins. Tables are origins by lead; a NaN target is not scored."""

import numpy as np

from app.analytics.batches.readings import Floats, State

_BINS = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9])


def errors(actual: Floats, value: Floats, lower: Floats, upper: Floats) -> State:
    """The size of the errors, and the share of targets inside their intervals, if there are any."""
    scored = ~np.isnan(actual - value)
    if not scored.any():
        return {"count": 0, "rmse": None, "mae": None, "bias": None, "coverage": None}
    error, slack = (value - actual)[scored], 1e-6 * np.abs(actual)
    inside = ((lower - slack <= actual) & (actual <= upper + slack))[scored]
    return {
        "count": int(scored.sum()),
        "rmse": float(np.sqrt(np.mean(error**2))),
        "mae": float(np.mean(np.abs(error))),
        "bias": float(error.mean()),
        "coverage": None if np.isnan(lower[scored]).all() else float(inside.mean()),
    }


def calibration(actual: Floats, chances: Floats, limit: float) -> State | None:
    """How often the limit was passed, beside the chances that were given for it."""
    scored = ~np.isnan(actual - chances)
    if not scored.any():
        return None
    passed, chances = actual[scored] > limit, chances[scored]
    brier, constant = float(np.mean((chances - passed) ** 2)), float(passed.var())
    places, bounds = np.digitize(chances, _BINS), [0.0, *_BINS.tolist(), 1.0]
    bins = [
        {
            "lower": bounds[place],
            "upper": bounds[place + 1],
            "count": int((places == place).sum()),
            "probability": float(chances[places == place].mean()),
            "observed": float(passed[places == place].mean()),
        }
        for place in np.unique(places)
    ]
    return {
        "count": len(passed),
        "probability": float(chances.mean()),
        "observed": float(passed.mean()),
        "brier": brier,
        "brier_skill": 1 - brier / constant if constant else None,
        "bins": bins,
    }

"""Frames from plain arrays, for testing a forecaster without the engine."""

import numpy as np

from app.analytics.forecasters import table
from app.analytics.forecasting.frame import Frame
from app.analytics.site import Site

A_MONDAY = 19_730  # 8 January 2024, in days since 1970.


def frame(y, steps=0, x=None, per_day=24):
    size = len(y) + steps
    x = np.empty((size, 0)) if x is None else np.reshape(x, (len(x), -1))[:size]
    never = np.zeros(size, dtype=bool)
    columns = tuple(f"driver-{column}" for column in range(x.shape[1]))
    slots = A_MONDAY * per_day + np.arange(size)
    return Frame(Site(), per_day, slots, np.array(y, dtype=float), x, columns, never, never, never)


def fitted(name, known, seed=0, **given):
    """The state fitted on a frame's past, and a function that forecasts a frame with it."""
    model = table.forecaster(name)
    settings = model.Settings(**given)
    state = model.fit(known.cut(known.origin), settings, seed)
    return state, lambda later: model.predict(state, later, settings)


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(size=size)

"""The default algorithm: a blend of profiles, tuned to the site and moved by its calendar and drivers."""

import numpy as np

from app.analytics.forecasters.auto import blend, effects, nowcast
from app.analytics.forecasters.auto.history import prepare
from app.analytics.forecasters.base import BaseSettings, State
from app.analytics.forecasting.frame import Floats, Frame


class Settings(BaseSettings):
    """`auto` has no settings."""


def fit(frame: Frame, settings: Settings, seed: int) -> State:
    """Fit the drivers' effect, the site's own blend, and the model of the first hours."""
    effect = effects.fit(frame)
    history = prepare(frame, effects.predict(effect, frame))
    return {
        "effects": effect,
        "blend": blend.fit(history, seed),
        "nowcast": nowcast.fit(frame, history.y, seed),
    }


def predict(state: State, frame: Frame, settings: Settings) -> Floats:
    """The blend of the latest profiles, then the calendar, the latest readings and the drivers."""
    history = prepare(frame, effects.predict(state["effects"], frame))
    steps, outlook = np.arange(frame.origin, frame.size), history.outlook(frame.origin, frame.steps)
    values = history.with_calendar(blend.predict(state["blend"], history, outlook, steps), outlook, steps)
    return nowcast.refine(state["nowcast"], frame, history.y, values) + history.effect[steps]

"""The typical value for each time of the week: the cold start, and the fallback when another model fails."""

import numpy as np
from pydantic import Field

from app.analytics.forecasters.base import BaseSettings, State
from app.analytics.forecasting.features import nanmedian, typical_week
from app.analytics.forecasting.frame import Floats, Frame


class Settings(BaseSettings):
    """Settings of `profile`."""

    weeks: int = Field(4, ge=1, le=12, description="How many recent weeks the median is taken over.")


def fit(frame: Frame, settings: Settings, seed: int) -> State:
    """Nothing is learnt: the profile is read from the weeks before each origin."""
    return {}


def predict(state: State, frame: Frame, settings: Settings) -> Floats:
    """The median of recent ordinary weeks; a day off takes the quietest day, extra work a working day."""
    special = frame.day_off != frame.weekend
    ordinary = np.where(special[: frame.origin], np.nan, frame.y)
    week = typical_week(frame.y if np.isnan(ordinary).all() else ordinary, frame.per_day, settings.weeks)
    days = week.reshape(7, frame.per_day)
    working = nanmedian(days[list(frame.site.working_week or range(7))])
    swapped = np.where(
        frame.day_off,
        np.resize(days[days.sum(axis=1).argmin()], frame.size),
        np.resize(working, frame.size),
    )
    return np.where(special, swapped, np.resize(week, frame.size))[frame.origin :]

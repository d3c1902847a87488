"""The default algorithm."""

from app.analytics.forecasters import lightgbm, profile
from app.analytics.forecasters.base import BaseSettings, State
from app.analytics.forecasting.frame import Floats, Frame


class Settings(BaseSettings):
    """`auto` has no settings."""


def fit(frame: Frame, settings: Settings, seed: int) -> State:
    """Fit the trees."""
    return lightgbm.fit(frame, lightgbm.Settings(), seed)


def predict(state: State, frame: Frame, settings: Settings) -> Floats:
    """The mean of the trees and the profile."""
    return (
        lightgbm.predict(state, frame, lightgbm.Settings()) + profile.predict({}, frame, profile.Settings())
    ) / 2

"""A forecast, read as points, totals or its peak at any level."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from app.analytics import timegrid
from app.analytics.forecasting.frame import Floats
from app.analytics.notices import InputError, Notice
from app.analytics.timegrid import Step


@dataclass(frozen=True)
class Forecast:
    """The values of the steps between `edges`. A total is the sum of its points, with an interval of its own."""

    edges: pd.DatetimeIndex
    values: Floats
    scale: Floats
    non_negative: bool
    warnings: list[Notice]
    parts: Callable[[], dict[str, Floats]]

    def _bounds(self, value: Floats, scale: Floats, level: float) -> dict[str, Floats]:
        if not 0 < level < 100:
            raise InputError("invalid_level", "The level is a percentage above 0 and below 100, such as 90.")
        reach = ndtri(0.5 + level / 200) * scale
        lower = np.maximum(value - reach, 0 if self.non_negative else -np.inf)
        return {"value": value, "lower": lower, "upper": value + reach}

    def points(self, level: float = 90) -> pd.DataFrame:
        """Each step's `value`, `lower` and `upper`."""
        return pd.DataFrame(self._bounds(self.values, self.scale, level), index=self.edges[:-1])

    def totals(self, step: Step, level: float = 90) -> pd.DataFrame:
        """Sums over a coarser grid, each with its `end`: the first and last may cover part of a bucket."""
        cuts = np.unique(self.edges.searchsorted(timegrid.edges(self.edges[0], self.edges[-1], step)[:-1]))
        cuts = cuts[cuts < len(self.values)]
        sums = self._bounds(
            np.add.reduceat(self.values, cuts), np.add.reduceat(self.scale, cuts) * 0.7, level
        )
        return pd.DataFrame(sums | {"end": self.edges[np.append(cuts[1:], -1)]}, index=self.edges[cuts])

    def total(self, level: float = 90) -> tuple[float, float, float]:
        """The sum over the horizon, and its bounds."""
        found = self._bounds(self.values.sum(), self.scale.sum() * 0.5, level)
        return float(found["value"]), float(found["lower"]), float(found["upper"])

    def peak(self, level: float = 90) -> tuple[pd.Timestamp, float, float, float]:
        """The likeliest time of the highest step, and that step's size with its bounds."""
        at = int(self.values.argmax())
        found = self._bounds(self.values[at], self.scale[at], level)
        return self.edges[at], float(found["value"]), float(found["lower"]), float(found["upper"])

    def explanation(self) -> pd.DataFrame:
        """Parts that add up to each value: `profile`, `calendar`, and `driver:NAME` for each driver."""
        return pd.DataFrame(self.parts(), index=self.edges[:-1])

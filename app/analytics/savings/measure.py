"""Savings: the frozen baseline under the reporting period's drivers, minus what was used."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from app.analytics.savings import algorithms, design, prediction, uncertainty
from app.analytics.savings.estimators.base import Array, State, ratio
from app.analytics.savings.periods import DAY_MICROS, Periods
from app.analytics.savings.uncertainty import Exposure
from app.analytics.timegrid import Step, edges, to_micros


def interval(value: float, width: float) -> State:
    """A value with its bounds."""
    return {"value": float(value), "lower": float(value - width), "upper": float(value + width)}


@dataclass(frozen=True)
class Measurement:
    """A fitted baseline applied to reporting periods that have no missing value."""

    fit: State
    periods: Periods
    routine: Array
    """The model's prediction, before non-routine adjustments."""
    adjustments: Array
    exposure: Exposure
    level: float
    drift: float

    @classmethod
    def of(
        cls, fit: State, periods: Periods, adjustments: Array, level: float, drift: float | None = None
    ) -> Self:
        """Apply the fit. `drift` replaces the allowance that the fit estimated."""
        routine, x = algorithms.predict(fit["model"], periods), np.empty((len(periods), 0))
        if fit["least_squares"]:
            x = design.columns(fit["model"][0]["layout"], periods)
        age = (to_micros(periods.starts) - fit["end"]) / DAY_MICROS
        exposure = Exposure.of(routine, periods.days, age, fit["scale"][periods.calendar["day_of_year"]], x)
        drift = fit["summary"]["drift"] if drift is None else drift
        return cls(fit, periods, routine, adjustments, exposure, level, drift)

    @property
    def baseline(self) -> Array:
        """The adjusted baseline of each period."""
        return self.routine + self.adjustments

    def width(self, exposure: Exposure, method: str = "headline", peers: np.ndarray | None = None) -> Array:
        """Half the interval of each set of periods.

        The headline joins drift to the noise of held-out errors, or for months, which are too few for that,
        to the least-squares interval. `peers` picks the baseline rows whose errors stand for these periods.
        """
        fit, level = self.fit, self.level
        if method == "least_squares":
            return uncertainty.least_squares_width(fit["least_squares"], exposure, level)
        if method == "ashrae":
            return uncertainty.ashrae_width(fit["summary"]["metrics"], self.periods.step, exposure, level)
        if fit["summary"]["interval"] == "least_squares":
            noise = self.width(exposure, "least_squares")
        else:
            rows = slice(None) if peers is None else peers
            usual = np.abs(fit["energy"][rows]).mean()
            noise = uncertainty.noise_width(
                fit["errors"][rows], usual, exposure, level, of_group=peers is not None
            )
        return np.hypot(noise, uncertainty.drift_width(self.drift, exposure, level))

    def total(self, rows: np.ndarray | slice = slice(None), peers: np.ndarray | None = None) -> State:
        """The saving over some of the periods, or all."""
        baseline, actual = float(self.baseline[rows].sum()), float(self.periods.energy[rows].sum())
        width = self.width(self.exposure.summed(rows), peers=peers)[0]
        return {
            "adjusted_baseline": baseline,
            "actual": actual,
            "savings": interval(baseline - actual, width),
            "share": ratio(baseline - actual, abs(baseline)),
            # Rounding alone must not make an exact fit's saving significant.
            "significant": bool(abs(baseline - actual) > width + 1e-9 * abs(baseline)),
        }

    def intervals(self) -> dict[str, State]:
        """The total saving by every method that applies, with the half-width as a share of the saving."""
        saving, whole = (self.baseline - self.periods.energy).sum(), self.exposure.summed(slice(None))
        methods = ["headline", *["least_squares"] * bool(self.fit["least_squares"]), "ashrae"]
        widths = {method: self.width(whole, method)[0] for method in methods}
        return {
            method: interval(saving, width) | {"fractional_uncertainty": ratio(width, abs(saving))}
            for method, width in widths.items()
        }

    def _own_bounds(self) -> Array:
        """Each period's prediction interval, as offsets from its baseline."""
        method = self.fit["summary"]["prediction_interval"]
        if method in ("auto", "least_squares"):
            return self.width(self.exposure, "headline" if method == "auto" else method) * np.array(
                [[-1], [1]]
            )
        return (
            prediction.bounds(method, self.fit["prediction"], self.periods, self.routine, self.level)
            - self.routine
        )

    def table(self, step: Step | None = None) -> pd.DataFrame:
        """For each period, or each coarser `step`, the saving and the running total, with bounds."""
        periods, exposure = self.periods, self.exposure
        frame = pd.DataFrame(
            {"adjusted_baseline": self.baseline, "actual": periods.energy, "adjustment": self.adjustments}
        )
        if step is None or step == periods.step:
            frame.insert(0, "start", periods.starts)
            frame.insert(1, "end", periods.ends)
            below, above = self._own_bounds()
        else:
            grid = edges(periods.starts[0], periods.ends[-1], step)
            groups = grid.searchsorted(periods.starts, "right") - 1
            frame, exposure = frame.groupby(groups).sum().reset_index(drop=True), exposure.grouped(groups)
            frame.insert(0, "start", periods.starts[np.searchsorted(groups, np.unique(groups))])
            frame.insert(1, "end", periods.ends[np.searchsorted(groups, np.unique(groups), "right") - 1])
            below, above = self.width(exposure) * np.array([[-1], [1]])
        baseline, actual = frame["adjusted_baseline"], frame["actual"]
        lower, upper = baseline + below, baseline + above
        if self.fit["energy"].min() >= 0:
            lower = np.maximum(lower, np.minimum(baseline, 0))
        running, width = (baseline - actual).cumsum(), self.width(exposure.running())
        return frame.assign(
            lower=lower,
            upper=upper,
            savings=baseline - actual,
            savings_lower=lower - actual,
            savings_upper=upper - actual,
            cumulative=running,
            cumulative_lower=running - width,
            cumulative_upper=running + width,
        )

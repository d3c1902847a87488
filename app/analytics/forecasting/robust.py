"""Statistics that gaps and outliers do not upset."""

import numpy as np

from app.analytics.forecasting.frame import Floats


def nanmedian(values: Floats) -> Floats:
    """The median along the first axis, leaving out NaN: quick on short axes, and silent on empty ones."""
    ordered = np.sort(values, axis=0)
    count = np.sum(~np.isnan(values), axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, np.maximum(at, 0), 0) for at in ((count - 1) // 2, count // 2))
    return (low[0] + high[0]) / 2


def nanmean(values: Floats, axis: int = 0) -> Floats:
    """The mean along an axis, leaving out NaN, and silent where there is nothing else."""
    known = ~np.isnan(values)
    count = known.sum(axis)
    return np.where(known, values, 0).sum(axis) / np.where(count, count, np.nan)


def otherwise(values: Floats, fallback: Floats | float = 0.0) -> Floats:
    """The values, with the fallback in place of NaN."""
    return np.where(np.isnan(values), fallback, values)


class Pool:
    """Past days as rows, sorted once for each time of day so that weighted quantiles of them are cheap."""

    def __init__(self, days: Floats) -> None:
        self._order = np.argsort(days, axis=0, kind="stable")
        ordered = np.take_along_axis(days, self._order, 0)
        self._known, self._values = ~np.isnan(ordered), otherwise(ordered)
        self.age = len(days) - 1 - self._order
        """How many days old each sorted value is."""

    def sort(self, weekly: Floats) -> Floats:
        """Weights by (day to forecast, day of a past week, time of day), laid out like the sorted values."""
        return weekly[:, self._order % 7, np.arange(self._order.shape[1])] * self._known

    def quantile(self, weights: Floats, middle: float = 0.5, band: float = 0.2) -> Floats:
        """The mean of the weighted quantiles within `band` of `middle`; NaN where nothing has weight."""
        sums = np.cumsum(weights, axis=1)
        shares = np.clip(
            sums / np.where(sums[:, -1:] > 0, sums[:, -1:], np.nan), middle - band, middle + band
        )
        shares[:, 1:] -= shares[:, :-1].copy()
        shares[:, 0] -= middle - band
        return np.einsum("dkp,kp->dp", shares, self._values) / (2 * band)


def robust_ridge(
    inputs: Floats, target: Floats, penalty: Floats | float, knee: float, weight: Floats | float = 1.0
) -> Floats:
    """Coefficients shrunk toward zero, by a loss that is squared within `knee` and absolute beyond."""
    ridge = np.diag(np.broadcast_to(penalty, inputs.shape[1]))
    found = np.zeros(inputs.shape[1])
    for _ in range(5):
        weighted = inputs.T * (weight / np.maximum(np.abs(target - inputs @ found), knee))
        found = np.linalg.solve(weighted @ inputs + ridge, weighted @ target)
    return found


def soft(values: Floats, limit: Floats | float) -> Floats:
    """Small values as they are, and large ones held at the limit."""
    return limit * np.tanh(values / limit)

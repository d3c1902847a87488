"""The shape of a load: its typical week, and how its values are spread."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

BASE_QUANTILE = 0.05
"""The base load is what the load stays above for all but this share of the time."""
_BINS = 20


def by_weekday_and_hour(hourly: pd.Series) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The mean and the count for each local weekday (from Monday) and hour, as 7 by 24 tables."""
    known = hourly.dropna()
    cells = np.asarray(known.index.day_of_week * 24 + known.index.hour, dtype=np.int64)
    counts = np.bincount(cells, minlength=168)
    sums = np.bincount(cells, known.to_numpy(dtype=float), minlength=168)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).reshape(7, 24), counts.reshape(7, 24)


def histogram(known: NDArray[np.float64]) -> list[tuple[float, float, int]]:
    """The lower edge, upper edge and count of each bin."""
    if not len(known):
        return []
    low, high = float(known.min()), float(known.max())
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-280):
        return [(low, high, len(known))]
    counts, edges = np.histogram(known, _BINS)
    return list(zip(edges[:-1].tolist(), edges[1:].tolist(), counts.tolist(), strict=True))

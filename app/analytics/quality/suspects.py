"""Spans in which a meter on a grid is frozen or out of range. NaN is a gap."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Run = tuple[int, int]
"""The first position, and the one after the last."""

_FENCE = 3
_FEWEST = 20


def runs(mask: NDArray[np.bool_]) -> list[Run]:
    """Each stretch in which the mask holds."""
    bounds = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(bounds[::2], bounds[1::2], strict=True))


def frozen(values: Floats, least: int) -> list[Run]:
    """Stretches of at least that many equal values."""
    same = np.isclose(values[1:], values[:-1], rtol=1e-9, atol=0)
    return [(first, last + 1) for first, last in runs(same) if last + 1 - first >= least]


def plausible_range(values: Floats, *, signed: bool) -> tuple[float | None, float | None]:
    """Three times the spread of the middle 90% beyond it; and not below zero, unless `signed`.

    Zeros are left out, so that a plant that mostly stands is judged by how it runs.
    """
    known = values[~np.isnan(values) & (values != 0)]
    if len(known) < _FEWEST:
        return None if signed else 0.0, None
    low, high = np.quantile(known, [0.05, 0.95], method="nearest").tolist()
    spread = max(high - low, abs(high) / 4)
    return low - _FENCE * spread if signed else 0.0, high + _FENCE * spread


def out_of_range(values: Floats, low: float | None, high: float | None) -> list[tuple[Run, float]]:
    """Stretches beyond a limit, each with its furthest value."""
    below = runs(values < low) if low is not None else []
    above = runs(values > high) if high is not None else []
    found = [(run, float(values[slice(*run)].min())) for run in below]
    return sorted(found + [(run, float(values[slice(*run)].max())) for run in above])

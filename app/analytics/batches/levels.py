"""The levels at which a load dwells: the modes of its density, parted at the valleys between them."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from app.analytics.batches.readings import Floats

# These are judgement, checked by `python -m benchmarks.batches unlabelled real`.
_FLOOR = 0.005
"""Differences below this share of the load's range are noise; above it, loads are compared by their ratio."""
_BIN, _BANDWIDTH = 0.02, 0.1
"""Of the density of log(load above its base)."""
_DEPTH = 0.5
"""A valley parts two levels if its density is at most this share of the lower mode's."""
_LEAST_SHARE = 0.004
"""Of the time, for a level to count."""
_MOST_BOUNDS = 4


def load_range(power: Floats) -> tuple[float, float]:
    """The base load and the full load, without outliers, of a series with NaN for gaps."""
    low, high = np.nanquantile(power, [0.02, 0.999])
    return float(low), float(high)


def _valley(density: Floats, left: int, right: int) -> int:
    """The middle of the lowest stretch between two modes."""
    between = density[left:right]
    lowest = np.flatnonzero(between <= 1.2 * between.min() + 1e-9)
    return left + int(lowest[len(lowest) // 2])


def _valleys(density: Floats) -> list[int]:
    """The valleys that remain once shallow ones are filled and rare levels are joined to a neighbour."""
    padded = np.pad(density, 1)
    modes = np.flatnonzero((density > padded[:-2]) & (density >= padded[2:])).tolist()
    while len(modes) > 1:
        valleys = [_valley(density, *pair) for pair in pairwise(modes)]
        shallowness = density[valleys] / np.minimum(density[modes[:-1]], density[modes[1:]])
        shares = np.add.reduceat(density, [0, *valleys])
        if shallowness.max() > _DEPTH:
            worst = int(shallowness.argmax())
            del modes[worst + int(density[modes[worst + 1]] < density[modes[worst]])]
        elif shares.min() < _LEAST_SHARE or len(valleys) > _MOST_BOUNDS:
            del modes[int(shares.argmin())]
        else:
            return valleys
    return []


def level_bounds(power: Floats) -> list[float]:
    """The powers that part a load's levels.

    Args:
        power: Shape (steps,); NaN is a gap.

    Returns:
        Ascending, rounded to be read. The middle of the range if there is one mode; none for a constant load.
    """
    base, full = load_range(power)
    if full - base <= 1e-6 * abs(full):
        return []
    floor = _FLOOR * (full - base)
    scaled = np.log1p((np.clip(power[~np.isnan(power)], base, full) - base) / floor)
    counts = np.bincount((scaled / _BIN).astype(int)) / len(scaled)
    valleys = _valleys(gaussian_filter1d(counts, _BANDWIDTH / _BIN))
    heights = [floor * float(np.expm1((valley + 0.5) * _BIN)) for valley in valleys] or [(full - base) / 2]
    return sorted({round(base + height, 1 - int(np.floor(np.log10(height)))) for height in heights})

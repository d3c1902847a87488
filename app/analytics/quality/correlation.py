"""Correlation over time of series on one grid. Gaps (NaN) are left out pair by pair, never filled."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_FEWEST_PAIRS = 3


def _scores(values: Floats) -> Floats | None:
    """Standard scores with 0 for a gap; None for a series that does not vary."""
    known = values[~np.isnan(values)]
    if len(known) < _FEWEST_PAIRS or known.std() <= 1e-12 * np.abs(known).max():
        return None
    return np.nan_to_num((values - known.mean()) / known.std())


def _products(later: Floats, earlier: Floats, lags: NDArray[np.int64]) -> Floats:
    """For each lag, the sum of later[t] * earlier[t - lag]."""
    size = 1 << int(len(later) + np.abs(lags).max()).bit_length()
    return np.fft.irfft(np.fft.rfft(later, size) * np.fft.rfft(earlier, size).conj(), size)[lags]


def cross_correlation(values: Floats, driver: Floats, lags: NDArray[np.int64]) -> Floats:
    """Pearson's correlation of the values with the driver `lag` steps earlier, over the pairs that exist."""
    one, other = _scores(values), _scores(driver)
    if one is None or other is None:
        return np.full(len(lags), np.nan)
    has_one, has_other = (~np.isnan(values)).astype(float), (~np.isnan(driver)).astype(float)
    pairs = np.round(_products(has_one, has_other, lags))

    def mean(later: Floats, earlier: Floats) -> Floats:
        return _products(later, earlier, lags) / np.maximum(pairs, 1)

    mean_one, mean_other = mean(one, has_other), mean(has_one, other)
    spread = (mean(one**2, has_other) - mean_one**2) * (mean(has_one, other**2) - mean_other**2)
    known = (pairs >= _FEWEST_PAIRS) & (spread > 1e-9)
    found = (mean(one, other) - mean_one * mean_other) / np.sqrt(np.where(known, spread, np.nan))
    return np.clip(found, -1, 1)


def autocorrelation(values: Floats, most: int) -> Floats:
    """At lags 0 to `most`. Without gaps this is the usual estimate, which tapers with the lag."""
    scores, lags = _scores(values), np.arange(most + 1)
    if scores is None:
        return np.full(most + 1, np.nan)
    has = (~np.isnan(values)).astype(float)
    pairs = np.round(_products(has, has, lags))
    means = _products(scores, scores, lags) / np.where(pairs >= _FEWEST_PAIRS, pairs, np.nan)
    return np.clip(means * (1 - lags / len(values)), -1, 1)


def partial_autocorrelation(correlations: Floats) -> Floats:
    """From the autocorrelations, by Durbin and Levinson; NaN from where gaps make them inconsistent."""
    found = np.full(len(correlations), np.nan)
    found[0] = correlations[0]
    weights, unexplained = np.zeros(0), 1.0
    for lag in range(1, len(correlations)):
        partial = (correlations[lag] - weights @ correlations[lag - 1 : 0 : -1]) / unexplained
        if not abs(partial) < 1:
            break
        found[lag] = partial
        weights = np.append(weights - partial * weights[::-1], partial)
        unexplained *= 1 - partial**2
    return found

"""Each step's error as a multiple of the usual one, judged by earlier weeks alone."""

import numpy as np
import pandas as pd

from app.analytics.detectors.base import Evidence
from app.analytics.detectors.outliers import LEARNT_WEEKS
from app.analytics.forecasting.frame import Flags, Floats

_OWN_HOUR = 0.5
"""How far the usual error is that of the step's own hour and kind of day, and not that of all hours."""
_PRIOR_DAYS = 7
"""The model's own view of its errors counts as much as this many days of errors seen."""
_MEAN_PER_SIGMA = 0.8
_LEAST = 0.01
"""The usual error is at least this share of the meter's usual reading."""
_MOST = 4
"""No past error counts for more than this many usual ones."""
_RECENT_WEEKS = 5


def _usual_errors(evidence: Evidence, ordinary: Flags) -> Floats:
    times, weeks = evidence.edges[:-1], evidence.days // 7
    slots = np.asarray(times.hour // 3 + 8 * evidence.site.is_weekend(times))
    size, stated = np.abs(evidence.error), _MEAN_PER_SIGMA * evidence.scale
    usual, prior = np.full(len(size), np.nan), _PRIOR_DAYS * evidence.per_day
    for week in np.unique(weeks[np.isfinite(size)]):
        now = (weeks == week) & np.isfinite(stated)
        past = ordinary & np.isfinite(size) & (weeks < week) & (weeks >= week - LEARNT_WEEKS)
        seen = np.minimum(size[past], _MOST * usual[past])
        overall = (seen.sum() + prior * stated[now].mean()) / (len(seen) + prior)
        total, count = (np.bincount(slots[past], each, 16)[slots[now]] for each in (seen, None))
        own = (total + prior / 8 * stated[now]) / (count + prior / 8)
        least = max(_LEAST * np.abs(evidence.expected[now]).mean(), 1e-9)
        usual[now] = np.maximum(_OWN_HOUR * own + (1 - _OWN_HOUR) * overall, least)
    return usual


def surprise(evidence: Evidence, faulty: Flags) -> Floats:
    """Errors over their usual size: 0 where they are excused, and NaN where they are unknown."""
    ordinary = ~(evidence.excused | evidence.holiday | faulty)
    error, week = evidence.error, 7 * evidence.per_day
    values = pd.Series(np.where(ordinary, evidence.value, np.nan))
    # After a high spell the baseline is high for a while: use that is back to normal is not low.
    normal = pd.concat([values.shift(back * week) for back in range(1, _RECENT_WEEKS + 1)], axis=1)
    error = np.fmax(error, np.minimum(evidence.value - normal.median(axis=1).to_numpy(), 0))
    # A holiday may or may not be worked, so only use beyond that of any recent day is a surprise there.
    highest = values.rolling(_RECENT_WEEKS * week, min_periods=1).max().to_numpy()
    highest = np.where(evidence.site.is_weekend(evidence.edges[:-1]), evidence.expected, highest)
    error = np.where(evidence.holiday, np.minimum(error, evidence.value - highest).clip(0), error)
    error = np.where(evidence.excused, 0, error)
    return np.where(np.isnan(evidence.error), np.nan, error / _usual_errors(evidence, ordinary))

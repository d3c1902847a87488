"""Readings that no load could give: placeholders, negative amounts, and values far beyond any other.

The limits are by judgement. They lie well above what a real load does, since that is for anomalies to raise.
"""

import numpy as np
import pandas as pd

from app.analytics.quality.readings import SEASON_WEEKS, Fault, Flags, Readings
from app.analytics.quality.suspects import Floats, runs

_NINES = [10.0**digits - last for digits in range(2, 13) for last in (1, 0.1, 0.01)]
_INTEGER_LIMITS = [2.0**bits - last for bits in (15, 16, 31, 32) for last in (1, 0)]
_PLACEHOLDERS = np.array(_NINES + _INTEGER_LIMITS)
"""What loggers write in place of a value, with either sign: 999, 9999.9, 65535 and their like."""
_PLACEHOLDER_FACTOR = 2
"""Such a number is a placeholder if it is this many times the meter's high level, and else a reading."""
_SURE_PLACEHOLDER = 99_999
"""From this number on, chance would hardly give one, so it need only be above the high level."""
_PEAK_RANK = 4
"""The high level is the peak of the day with this rank, so a level that returns on so many days is real."""
_STEP_FACTOR, _DAY_FACTOR, _PERIOD_FACTOR = 20, 8, 5
"""The multiple of the high level that is impossible for a part of a day, a day, and a week or month."""
_RECURRING_FACTOR, _RECURRING_QUANTILE = 200, 0.9
"""A value this many times that quantile of the daily peaks is impossible, though it keeps returning."""
_NEGATIVE_SHARE = 0.01
"""An amount may lie this share of the high level below zero, as an idle meter's offset does."""
_EXPORT_SHARE = 0.01
_OPENING_DAYS = 7
_SETTLED_DAYS = 28
"""Readings often begin in a closure, so those factors apply only after this many days."""


def exports(values: Floats) -> bool:
    """Whether negative values are ordinary for a meter. A run of one value, such as -9999, counts once."""
    known = values[~np.isnan(values)]
    return bool(np.sum((known < 0) & (np.diff(known, prepend=0) != 0)) > _EXPORT_SHARE * len(known))


def _looks_like_placeholder(size: Floats) -> Flags:
    nearest = np.sort(_PLACEHOLDERS)
    nearest = nearest[np.searchsorted(nearest, size * (1 - 1e-9)).clip(max=len(nearest) - 1)]
    return np.isclose(size, nearest, rtol=1e-9, atol=0)


def _high_levels(size: Floats, readings: Readings) -> tuple[Floats, Floats]:
    """For each step, the high level and the quantile of the daily peaks; NaN while the meter has read zero.

    A day is judged by the year before it, the first week by itself, and in hindsight every day by all.
    """
    per_day = max(readings.per_day, 1)
    days = np.append(size, np.full(-len(size) % per_day, np.nan)).reshape(-1, per_day)
    peaks = np.fmax.reduce(days, axis=1)
    peaks = np.where(peaks > 0, peaks, np.nan)
    count = np.cumsum(~np.isnan(peaks))
    length = len(peaks) if readings.hindsight else min(7 * SEASON_WEEKS, len(peaks))
    padded = np.append(np.zeros(length - 1), np.nan_to_num(peaks))
    years = np.lib.stride_tricks.sliding_window_view(padded, length)
    if readings.hindsight:
        last_day = np.full(len(peaks), len(peaks) - 1)
    else:
        opened = min(int(np.argmax(count > 0)) + _OPENING_DAYS, len(peaks))
        last_day = np.maximum(np.arange(len(peaks)), opened) - 1
    last_days, day_of = np.unique(last_day, return_inverse=True)
    ranked = np.sort(years[last_days], axis=1)[:, ::-1]
    known, row = (ranked > 0).sum(axis=1), np.arange(len(ranked))
    rank = np.minimum(_PEAK_RANK - 1, known // 2)
    upper = np.maximum(rank, ((1 - _RECURRING_QUANTILE) * known).astype(int))
    high, usual = (np.where(known > 0, ranked[row, at], np.nan)[day_of] for at in (rank, upper))
    return high.repeat(per_day)[: len(size)], usual.repeat(per_day)[: len(size)]


def impossible(readings: Readings) -> list[Fault]:
    """The runs of impossible readings. A confirmed reading makes later ones of its size possible."""
    size = np.abs(readings.values)
    placeholder = _looks_like_placeholder(size)
    # A machine that is rated at 999 reads nothing else, and has no other level to be judged by.
    high, usual = _high_levels(np.where(placeholder, np.nan, size), readings)
    factor: Floats | int = {0: _PERIOD_FACTOR, 1: _DAY_FACTOR}.get(readings.per_day, _STEP_FACTOR)
    if readings.per_day and not readings.hindsight:
        factor = np.where(np.cumsum(~np.isnan(size)) < _SETTLED_DAYS * readings.per_day, np.inf, factor)
    limit = np.where(
        placeholder, _PLACEHOLDER_FACTOR * high, np.fmin(factor * high, _RECURRING_FACTOR * usual)
    )
    limit = np.where(placeholder & (size >= _SURE_PLACEHOLDER), high, limit)
    vouched = pd.Series(np.where(readings.confirmed, np.nan_to_num(size), 0)).cummax().to_numpy()
    wrong = size > np.maximum(limit, _PLACEHOLDER_FACTOR * vouched)
    if not readings.signed:
        wrong |= readings.values < -_NEGATIVE_SHARE * np.nan_to_num(high)
    return [Fault("impossible", start, end, start) for start, end in runs(wrong & ~readings.confirmed)]

"""One value repeated while the meter would usually have moved. The limits are by judgement."""

import numpy as np
import pandas as pd

from app.analytics.quality.readings import (
    HABIT_SHARE,
    HISTORY_WEEKS,
    Fault,
    Flags,
    Ints,
    Readings,
    mean_by_time_of_week,
    runs_over_gaps,
)
from app.analytics.quality.suspects import Floats

_JITTER = 0.001
"""A stuck value may still wobble by this share, if that is under `_JITTER_OF_MOVE` of the usual move."""
_JITTER_OF_MOVE = 0.05
_ROUNDING = 1e-9
_SAME_LEVEL = 0.02
"""Rests within this share of each other are at one level."""
_LEAST_HOURS, _SURE_HOURS = 4, 16
"""A run is frozen after the first if the meter would have moved a third of a day's way, else the second."""
_ROUNDED_HOURS = 36
"""A gauge that is rounded, and so often repeats itself, may hold a value this long: an overcast day."""
_CHANCE = 1e-4
_GRADUAL = 0.25
"""A fall is gradual if its last step is under this share of the meter's range."""
_EXPECTED_CHANGES = 0.8
"""The share of the least run's steps at which the meter must usually change."""


def _moves(values: Floats) -> Floats:
    """Each reading's distance from the one before, across any gap."""
    return np.abs(values - pd.Series(values).ffill().shift().to_numpy())


def _beyond_chance(others: Floats, value: float, repeats: Ints | int) -> Flags:
    """Whether so many repeats are too many for a level that the meter takes at other times too."""
    share = np.sum(others == value) / max(len(others), 1)
    return np.asarray(share ** np.asarray(repeats, dtype=float) < _CHANCE) | (np.sum(others == value) <= 1)


def frozen(readings: Readings) -> list[Fault]:
    """The frozen runs of a meter that has a step of a day or less, unless it often rests at that value.

    A run begins at the first repeat, since the value itself may have been true.
    """
    values, per_day, week = readings.values, readings.per_day, readings.per_week
    least, moves = max(per_day * _LEAST_HOURS // 24, 2), _moves(values)
    moving = pd.Series(moves).rolling(HISTORY_WEEKS * week, min_periods=1).mean()
    usual_move = moving.cummax().to_numpy()
    jitter = _JITTER if per_day >= 24 else _ROUNDING  # Sums of many hours come that close by chance.
    still = moves <= np.clip(
        _JITTER_OF_MOVE * usual_move, _ROUNDING * np.abs(values), jitter * np.abs(values)
    )
    least_changes = _EXPECTED_CHANGES * (least + 2 if per_day > 1 else least)
    faults = []
    # A zero on a meter without a sign is for the rule of dropouts to judge.
    for start, end in runs_over_gaps(still & (readings.signed | (values != 0)), ~np.isnan(moves)):
        if end - start < least or start < week or readings.confirmed[start:end].all():
            continue
        past = slice(max(start - HISTORY_WEEKS * week, 0), start)
        known = ~np.isnan(moves[past])
        is_rounded = readings.signed and (still[past] & known).sum() >= HABIT_SHARE * known.sum()
        if end - start < (needed := _ROUNDED_HOURS * per_day // 24 if is_rounded else least):
            continue
        rests = still[past] & known & np.isclose(values[past], values[start], rtol=_SAME_LEVEL)
        if rests.sum() >= max(HABIT_SHARE * len(rests), 2 * least):
            continue
        span, present = (len(known), len(known) + end - start), ~np.isnan(values[start:end])
        changes, way = (
            np.nancumsum(present * mean_by_time_of_week(usual, *span, week))
            for usual in (np.where(known, ~still[past], np.nan), moves[past])
        )
        daily_way, length = np.nansum(moves[past]) / max(known.sum(), 1) * per_day, np.cumsum(present)
        long = length * 24 >= _SURE_HOURS * per_day
        sure = (length >= least) & (changes >= least_changes) & (long | (way >= daily_way / 3))
        sure &= (length >= needed) & _beyond_chance(values[past][known], values[start], length)
        if sure.any():
            faults.append(Fault("frozen", start, end, start + int(sure.argmax())))
            moves[start:end] = np.nan
    return faults


def frozen_periods(values: Floats) -> list[Fault]:
    """Three or more weeks or months of one value, on a meter that seldom repeats itself.

    A seasonal load may rest at its lowest value, if it came down to that gradually.
    """
    moves = _moves(values)
    still = (moves <= _ROUNDING * np.abs(values)) & (values != 0)
    repeats = runs_over_gaps(still, ~np.isnan(moves))
    if len(repeats) * 4 > np.sum(moves > 0):
        return []
    lowest, swing = np.nanmin(values), np.nanmax(values) - np.nanmin(values)
    return [
        Fault("frozen", start, end, start + 1)
        for start, end in repeats
        if still[start:end].sum() >= 2
        and _beyond_chance(np.delete(values, slice(start, end)), values[start], end - start)
        and not (values[start] == lowest and not moves[start - 1] > _GRADUAL * swing)
    ]

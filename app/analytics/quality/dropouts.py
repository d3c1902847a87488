"""Zeros that the meter's habits do not explain. They are a fault or an unmarked stop: only a user can say.

The limits are by judgement.
"""

import numpy as np
import pandas as pd

from app.analytics.quality.readings import (
    HABIT_SHARE,
    HISTORY_WEEKS,
    SEASON_WEEKS,
    Fault,
    Flags,
    Ints,
    Readings,
    runs_over_gaps,
)
from app.analytics.quality.suspects import Floats, Run

_ZERO_SHARE = 0.01
"""A reading under this share of the meter's recent mean counts as zero."""
_BELOW_LOWEST = 0.25
"""A dropout lies under this share of the meter's lowest ordinary readings."""
_RECURRENCES = 4
"""Zeros become a habit once they have come this many times within as many weeks."""
_LONG_REST_DAYS, _LONG_REST_FACTOR = 7, 1.5
"""A meter that rests at zero has dropped out after so many days, and this multiple of its longest rest."""
_IN_SEASON = 0.25
"""A load is in season while a week's mean is this share of its highest. Out of season it may fade to zero."""
_FADED, _FADING_DAYS = 0.04, 14
"""It has faded if one of the last days was under this share. A fall from a steady floor is a dropout."""
_CATCH_UP = 2
"""A step this many times the recent peak, straight after zeros, holds what a stuck register did not count."""


def _zeros(readings: Readings) -> Flags:
    """Which readings are next to nothing. The limit is held through a run, which would else pull it down."""
    size = np.abs(readings.values)
    recent = pd.Series(size).rolling(HISTORY_WEEKS * readings.per_week, min_periods=readings.per_week // 2)
    limit = _ZERO_SHARE * recent.mean().shift().ffill().fillna(0).to_numpy()
    zero = size <= limit
    for start, end in runs_over_gaps(zero, ~np.isnan(size)):
        if end - start > readings.per_week:
            length = np.argmax(np.append(size[start:], np.inf) > limit[start])
            zero[start : start + length] = ~np.isnan(size[start : start + length])
    return zero


def _keeps_to_the_week(zero: Flags, run: Run, per_week: int) -> bool:
    """Whether a run under a week long comes at the same time in two of the four weeks around it."""
    start, end = run
    shifts = [weeks * per_week for weeks in (-2, -1, 1, 2) if start + weeks * per_week >= 0]
    repeats = sum(2 * zero[start + shift : end + shift].sum() > end - start for shift in shifts)
    return end - start < per_week and repeats >= 2


def _is_common(zero: Flags, per_week: int) -> bool:
    """Whether the meter rests for a part of most weeks."""
    shares = zero[: len(zero) // per_week * per_week].reshape(-1, per_week).mean(axis=1)
    shares = shares[shares < 1]
    return bool(np.sum(shares >= HABIT_SHARE) > 2 / 3 * len(shares))


class _Judge:
    """Walks through the runs of zeros in order, and remembers which of them were real."""

    def __init__(self, readings: Readings, zero: Flags) -> None:
        self.readings, self.zero = readings, zero
        self.runs = runs_over_gaps(self.zero, ~np.isnan(readings.values))
        self.sound = readings.values.copy()
        self.rests: list[Run] = []
        self.common = readings.hindsight and _is_common(self.zero, readings.per_week)
        week = pd.Series(readings.values).rolling(readings.per_week, min_periods=readings.per_week // 2)
        level = week.mean().ffill()
        highest = level.rolling(SEASON_WEEKS * readings.per_week, min_periods=1).max()
        self.highest: Floats = highest.to_numpy()
        self.in_season: Flags = ((level >= _IN_SEASON * highest) & (level > 0)).to_numpy()

    def _recurs(self, number: int) -> bool:
        """In hindsight, zeros at random times never become a habit: that is how a failing meter reads."""
        readings, start = self.readings, self.runs[number][0]
        if readings.hindsight:
            return self.common or _keeps_to_the_week(self.zero, self.runs[number], readings.per_week)
        since = max(start - _RECURRENCES * readings.per_week - readings.per_day, 0)
        return bool(
            number >= _RECURRENCES
            and self.runs[number - _RECURRENCES][0] >= since
            and self.zero[since:start].mean() >= HABIT_SHARE
        )

    def _too_long(self, start: int, end: int) -> int | None:
        """The step at which a rest has lasted longer than the meter's habits explain."""
        readings = self.readings
        least, year = _LONG_REST_DAYS * readings.per_day, SEASON_WEEKS * readings.per_week
        if end - start <= least:
            return None
        longest = max((last - first for first, last in self.rests if last > start - year), default=0)
        shown = start + max(least, int(_LONG_REST_FACTOR * longest))
        return shown if shown < end else None

    def _has_faded(self, past: Ints) -> bool:
        """Whether a load was out of season at those last steps, and near zero or known to rest for long."""
        readings, last = self.readings, past[-1]
        days = self.sound[past[len(past) % readings.per_day :]].reshape(-1, readings.per_day).mean(axis=1)
        near_zero = days[-_FADING_DAYS:].min() < _FADED * self.highest[last]
        return not self.in_season[last] and (
            near_zero or any(end - start > readings.per_week for start, end in self.rests)
        )

    def _back_in_season(self, start: int, end: int) -> int | None:
        """The first step of a faded load's rest from which it was in season for weeks a year before."""
        week = self.readings.per_week
        year, weeks = SEASON_WEEKS * week, _RECURRENCES * week
        if end <= year or end - start <= 2 * weeks:
            return None
        first = max(start + weeks, year)
        lasted = pd.Series(self.in_season[first - year : end - year]).rolling(weeks).min() == 1
        return first + int(lasted.argmax()) if lasted.any() else None

    def fault(self, number: int) -> Fault | None:
        """The run of that number as a dropout, if it is one."""
        (start, end), readings = self.runs[number], self.readings
        since = max(start - SEASON_WEEKS * readings.per_week, 0)
        past = (
            since + np.flatnonzero(~np.isnan(self.sound[since:start]))[-HISTORY_WEEKS * readings.per_week :]
        )
        running = self.sound[past[~self.zero[past]]]
        if len(past) < 0.9 * readings.per_week or not len(running) or readings.confirmed[start:end].all():
            return None
        if end - start > readings.per_day and self._has_faded(past):
            shown = self._back_in_season(start, end)
            return None if shown is None else Fault("dropout", shown, end, shown)
        if self.zero[past].mean() >= HABIT_SHARE or self._recurs(number):
            shown = self._too_long(start, end)
        else:
            lowest = np.quantile(running, HABIT_SHARE)
            shown = start if np.nanmin(readings.values[start:end]) < _BELOW_LOWEST * lowest else None
        if shown is None:
            return None
        catches_up = end < len(self.sound) and self.sound[end] > _CATCH_UP * running.max()
        return Fault("dropout", start, end + int(catches_up), shown)


def dropouts(readings: Readings) -> list[Fault]:
    """The dropouts of a meter that has a step of a day or less. Confirmed zeros count toward a habit."""
    size = np.abs(readings.values)
    if (
        readings.signed
        or np.nanmin(size) > _ZERO_SHARE * np.nanmax(size)
        or not (zero := _zeros(readings)).any()
    ):
        return []
    judge, faults = _Judge(readings, zero), []
    for number, run in enumerate(judge.runs):
        if fault := judge.fault(number):
            faults.append(fault)
            span = slice(fault.start, fault.end)
            judge.sound[span] = np.where(readings.confirmed[span], judge.sound[span], np.nan)
        else:
            judge.rests.append(run)
    return faults


def period_dropouts(values: Floats, per_year: int) -> list[Fault]:
    """Weeks or months of nothing, on a meter that has not rested before.

    Until it has run for a year, one that was out of season may have faded.
    """
    known, faults, rested = ~np.isnan(values), [], False
    zero = values <= _ZERO_SHARE * np.nanmean(values)
    for start, end in runs_over_gaps(zero, known):
        before = values[:start][known[:start] & ~zero[:start]]
        if len(before) >= 2:
            rested |= len(before) < per_year and before[-1] < _IN_SEASON * before.max()
            faults += [] if rested else [Fault("dropout", start, end, start)]
        else:
            rested = bool(before.size or end - start > 1)
    return faults

"""Meter faults: readings that are frozen, dropped out or missing.

Each is judged by the meter's own earlier weeks and needs no baseline, so faults can be kept out of training.
A meter that often rests at zero or at one value, or that never reports at some hours, is not faulty for that.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from app.analytics.detectors.runs import runs
from app.analytics.forecasting import Inputs
from app.analytics.forecasting.frame import Flags, Floats
from app.analytics.site import marked
from app.analytics.timegrid import DAY_SECONDS, Step

EXCUSES = ("shutdown", "fault", "exclude")
"""The kinds of marked span in which nothing is raised."""
HISTORY_WEEKS = 8

_ZERO = 0.01
"""A reading under this share of the meter's usual one counts as zero."""
_JITTER = 0.001
"""A stuck value may still wobble by this share, if that is far less than the meter usually moves."""
_HABIT = 0.02
"""What a meter does for this share of its time is a habit."""
_ZERO_IS_REAL_DAYS = 21
_SURELY_FROZEN_HOURS = 16
_MISSING_HOURS = 3


@dataclass(frozen=True)
class Fault:
    """The steps from `start` up to `end` are faulty, which showed at the step `shown`."""

    kind: Literal["frozen", "dropout", "missing"]
    start: int
    end: int
    shown: int


def excuses(inputs: Inputs, times: pd.DatetimeIndex) -> tuple[Flags, Flags]:
    """Which steps lie in a marked span that excuses them, and which on a holiday that is not worked."""
    holiday = inputs.site.is_holiday(times) & ~marked(times, inputs.spans, ["extra_work"])
    return marked(times, inputs.spans, EXCUSES), holiday


def _same_hours(past: Floats, start: int, end: int, week: int) -> Floats:
    """For each step of a span, the mean over the weeks before it at that time of the week, or else NaN."""
    count = min(HISTORY_WEEKS, start // week)
    weeks = past[start - count * week : start].reshape(count, week)
    known = np.isfinite(weeks).sum(axis=0)
    return np.resize(np.nansum(weeks, axis=0) / np.where(known, known, np.nan), end - start)


def _dropouts(values: Floats, per_day: int) -> list[Fault]:
    """Zeros on a meter that does not read zero. Zeros that keep coming, or last for weeks, are real."""
    week = 7 * per_day
    earlier = pd.Series(np.abs(values)).rolling(HISTORY_WEEKS * week, min_periods=week // 2)
    zero = np.abs(values) <= _ZERO * earlier.mean().shift().ffill().fillna(0).to_numpy()
    found, real, spans = [], zero.copy(), runs(zero)
    for number, (start, end) in enumerate(spans):
        since, lately = max(start - HISTORY_WEEKS * week, 0), max(start - 4 * week - per_day, 0)
        known = np.isfinite(values[since:start]).sum()
        recurring = number >= 4 and spans[number - 4][0] >= lately and zero[lately:start].mean() >= _HABIT
        if known < 0.9 * week or recurring or real[since:start].sum() >= _HABIT * known:
            continue
        lowest = np.nanquantile(np.where(zero[since:start], np.nan, values[since:start]), _HABIT)
        if values[start:end].min() < lowest / 4:
            end = min(end, start + _ZERO_IS_REAL_DAYS * per_day)
            found.append(Fault("dropout", start, end, start))
            real[start:end] = False
    return found


def _frozen(values: Floats, per_day: int) -> list[Fault]:
    """One value repeated through hours in which the meter usually moves, unless it often rests there."""
    week, least = 7 * per_day, max(per_day // 6, 2)
    moves = np.abs(np.diff(values, prepend=np.nan))
    usual = pd.Series(moves).rolling(HISTORY_WEEKS * week, min_periods=1).mean().to_numpy()
    jitter = _JITTER if per_day >= 24 else 1e-9  # Sums of many hours come that close by chance.
    still = moves <= np.clip(usual / 20, 1e-9 * np.abs(values), jitter * np.abs(values))
    found, least_changes = [], 0.8 * (least + 2 if per_day > 1 else least)
    for start, end in runs(still):
        if end - start < least or start < week:
            continue
        past = slice(max(start - HISTORY_WEEKS * week, 0), start)
        rests = still[past] & np.isfinite(moves[past]) & np.isclose(values[past], values[start], rtol=0.02)
        if rests.sum() >= max(_HABIT * len(rests), 2 * least):
            continue
        moving = np.where(np.isnan(moves[past]), np.nan, ~still[past])
        span = len(moving), len(moving) + end - start
        changes = np.nancumsum(_same_hours(moving, *span, week))
        way = np.nancumsum(_same_hours(moves[past], *span, week))
        daily_way = np.nansum(moves[past]) / max(np.isfinite(moves[past]).sum(), 1) * per_day
        length = np.arange(1, end - start + 1)
        long = length * 24 >= _SURELY_FROZEN_HOURS * per_day
        sure = (length >= least) & (changes >= least_changes) & (long | (way >= daily_way / 3))
        if sure.any():
            kind: Literal["frozen", "dropout"] = "frozen" if values[start] else "dropout"
            end = end if values[start] else min(end, start + _ZERO_IS_REAL_DAYS * per_day)
            found.append(Fault(kind, start, end, min(start + int(sure.argmax()), end - 1)))
            moves[start:end] = np.nan
    return found


def _missing(absent: Flags, excused: Flags, per_day: int) -> list[Fault]:
    """Hours without readings, after the first one, at times of the week when the meter does report."""
    least, present = max(_MISSING_HOURS * per_day // 24, 1), (~absent).astype(float)
    present[: absent.argmin()] = np.nan
    found = []
    for start, end in runs(absent):
        if start and end - start >= least:
            due = ~(_same_hours(present, start, end, 7 * per_day) <= 0.5) & ~excused[start:end]
            if due.sum() >= least:
                at = start + np.flatnonzero(due)
                found.append(Fault("missing", int(at[0]), int(at[-1]) + 1, int(at[least - 1])))
    return found


def _wrong(inputs: Inputs, excused: Flags, per_day: int) -> list[Fault]:
    values = np.where(excused, np.nan, inputs.target.to_numpy(float))
    dropouts = _dropouts(values, per_day) if inputs.non_negative else []
    for fault in dropouts:
        values[fault.start : fault.end] = np.nan
    if dropouts:  # What is left of a long dropout is real.
        values[values == 0] = np.nan
    return dropouts + _frozen(values, per_day)


def find(inputs: Inputs, step: Step) -> list[Fault]:
    """A meter's faults, by position in `inputs.target`. None lies in a marked span, or only on holidays."""
    if not len(inputs.target):
        return []
    (excused, holiday), per_day = excuses(inputs, inputs.target.index), DAY_SECONDS // step.nominal
    found = _missing(inputs.target.isna().to_numpy(), excused | holiday, per_day)
    for fault in _wrong(inputs, excused, per_day):
        if len(beyond := np.flatnonzero(~holiday[fault.start : fault.end])):
            found.append(replace(fault, shown=max(fault.shown, fault.start + int(beyond[0]))))
    return sorted(found, key=lambda fault: fault.start)


def without_faults(inputs: Inputs, step: Step) -> Inputs:
    """The inputs with gaps for frozen and dropped-out readings.

    A gap reaches back no further than the midnight before its fault showed, so that a replay from any
    midnight learns from just what it would have had then.
    """
    target, dates = inputs.target.copy(), inputs.site.dates(pd.DatetimeIndex(inputs.target.index))
    for fault in find(inputs, step):
        if fault.kind != "missing":
            target.iloc[max(fault.start, int(np.searchsorted(dates, dates[fault.shown]))) : fault.end] = (
                np.nan
            )
    return replace(inputs, target=target)

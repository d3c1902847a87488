"""Inputs that several forecasters share."""

import numpy as np

from app.analytics.forecasting.frame import Floats, Frame


def nanmedian(values: Floats) -> Floats:
    """The median along the first axis, leaving out NaN: quick on short axes, and silent on empty ones."""
    ordered = np.sort(values, axis=0)
    count = np.sum(~np.isnan(values), axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, np.maximum(at, 0), 0) for at in ((count - 1) // 2, count // 2))
    return (low[0] + high[0]) / 2


def as_rows(values: Floats, width: int) -> Floats:
    """A series as rows of `width` steps, the last one padded with NaN."""
    return np.append(values, np.full(-len(values) % width, np.nan)).reshape(-1, width)


def typical_week(values: Floats, per_day: int, weeks: int) -> Floats:
    """For each step of the week, from Monday, the median of its last `weeks` values that are not gaps.

    A step that was never measured takes the median of that time of day, or else of everything.
    """
    rows = as_rows(values, 7 * per_day)
    if np.isnan(rows).all():
        return np.zeros(7 * per_day)
    later = np.cumsum(~np.isnan(rows[::-1]), axis=0)[::-1]
    week = nanmedian(np.where(later <= weeks, rows, np.nan))
    week = np.where(np.isnan(week), np.tile(nanmedian(week.reshape(7, per_day)), 7), week)
    return np.where(np.isnan(week), np.nanmedian(week), week)


def filled(frame: Frame) -> Floats:
    """The readings with each gap taken from the week before, or at first from the typical week."""
    rows = as_rows(frame.y, frame.per_week)
    previous = typical_week(frame.y, frame.per_day, len(rows))
    for row in rows:
        previous = row[:] = np.where(np.isnan(row), previous, row)
    return rows.ravel()[: frame.origin]


def calendar_inputs(frame: Frame) -> Floats:
    """Thirteen columns for every step. A marked shutdown counts as a holiday, and extra work as a weekday.

    Sine and cosine of the time of week, time of day, month and weekday; holiday; weekend; working day in
    shift; working day out of shift; day off in shift.
    """
    step, times = np.arange(frame.size), frame.times
    turns = (step / frame.per_week, step / frame.per_day, (times.month.to_numpy() - 1) / 12)
    angles = 2 * np.pi * (np.column_stack([*turns, step // frame.per_day / 7]) % 1)
    shift = frame.site.in_shift(times) | (frame.per_day == 1)
    off, usual = frame.day_off, ~frame.extra_work
    flags = ((frame.holiday | frame.shutdown) & usual, frame.weekend & usual, ~off & shift, ~off & ~shift)
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(frame.size, 8)
    return np.column_stack([waves, *flags, off & shift])

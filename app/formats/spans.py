"""How long each reading lasts, where a file says so or its spacing shows it."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics.resample import MeterShape, interval_ends
from app.analytics.timegrid import MICROS, from_micros, to_micros
from app.formats.cells.column import Index
from app.formats.cells.date_order import DAY
from app.formats.cells.stamps import HOUR, LOCAL, MINUTE, NO_CLOCK, Stamps
from app.formats.clock import FILLER, Placed

OPEN = 2**62
"""The end of a last row that has none yet."""
_SHORTEST_RUN, _SURE_RUN = 3, 24
"""Equal steps in a row that may show a change of step, and that show one whatever else is missing."""
_IN_RUNS = 0.9
"""Lost rows leave long steps one at a time; a real step has this share of its like in runs. By judgement."""
_LONGEST_BILL = 3.5
"""In intervals. A longer row is a total."""


def stated_lengths(stamps: Stamps) -> Index | None:
    """Each reading's length as written, in microseconds; `NO_CLOCK` for one that has none."""
    return np.full(len(stamps.days), stamps.period) if stamps.period else stamps.lengths


def as_long_as(lengths: Index, near_change: Index, step: int) -> NDArray[np.bool_]:
    """Which lengths are that step, allowing for months, inclusive ends and clock changes."""
    slack = step / 5 if step >= DAY else MINUTE
    agree = (lengths == NO_CLOCK) | ((step - slack <= lengths) & (lengths <= step + min(slack, step / 5)))
    if step >= DAY:  # The last day may be named in place of the end.
        are_days = np.mean(lengths % DAY == 0) > 0.5
        return agree | (are_days & (np.abs(lengths + DAY - step) <= slack))
    for change in (-HOUR, HOUR) if near_change.any() else ():
        agree |= near_change & ((lengths + change - step + MINUTE) % DAY <= 2 * MINUTE)
    return agree


def can_be_refitted(lengths: Index, agree: Index, shape: MeterShape) -> NDArray[np.bool_]:
    """Which readings are a load curve's steps, or bills among those of the meter's length.

    Sharing out more than an hour would make up a course that nobody measured.
    """
    step = shape.interval.nominal * MICROS if shape.interval else 0
    are_bills = shape.interval is not None and shape.interval.months and agree.any()
    longest = _LONGEST_BILL * step if are_bills else max(HOUR, min(step, DAY + HOUR))
    return (lengths > 0) & (lengths <= longest)


def _offsets(times: Index, timezone: str) -> Index:
    return to_micros(from_micros(times, timezone).tz_localize(None)) - times


def elapsed(stamps: Stamps, lengths: Index, times: Index, near_change: Index, timezone: str) -> Index:
    """The stated lengths as elapsed time, of readings that start at `times`."""
    known = lengths != NO_CLOCK
    if not stamps.is_range:
        return lengths
    backwards = (
        near_change
        & known
        & ((lengths <= 0) & (lengths >= -HOUR) | (lengths >= DAY - HOUR) & (lengths < DAY))
    )
    backwards &= _offsets(times + 2 * HOUR, timezone) < _offsets(times - HOUR, timezone)
    lengths = np.where(backwards, (lengths + HOUR) % DAY, lengths)
    if not stamps.has_clock and not np.isin(stamps.wall + lengths, stamps.wall)[lengths > 0].any():
        lengths = lengths + DAY  # No period starts on another's last day, so the last days belong to them.
    shift = _offsets(times + np.clip(lengths, 0, 1000 * DAY), timezone) - _offsets(times, timezone)
    lengths = lengths - shift * ((stamps.offsets == LOCAL) & ~backwards & (lengths > shift))
    for short in (MINUTE, MICROS, 1000):  # 00:00 to 00:59 is an hour.
        if ((lengths + short) % (5 * MINUTE) == 0)[known].all():
            lengths = lengths + short
    return np.where(known, lengths, NO_CLOCK)


def changing_steps(times: Index, step: int, *, are_ends: bool) -> Index | None:
    """Each reading's length, if the spacing of sorted times changes from one steady step to another."""
    steps = np.diff(times)
    if step > HOUR or len(steps) < 2 * _SHORTEST_RUN - 1 or (steps == steps[0]).all() or (steps <= 0).any():
        return None
    steps = steps[::-1] if are_ends else steps
    firsts = np.flatnonzero(np.diff(steps, prepend=0))
    counts = np.diff(firsts, append=len(steps))
    runs = np.repeat(counts, counts)
    steady = ((runs >= _SHORTEST_RUN) & (steps <= HOUR) & (HOUR % steps == 0) & (steps >= MINUTE)) | (
        steps == step
    )
    for longer in np.unique(steps[steady & (steps > step)]):
        alike = steps == longer
        if steady[alike].mean() < _IN_RUNS:
            steady &= ~alike | (runs >= _SURE_RUN)
    if len(np.unique(steps[steady])) < 2:
        return None
    # A reading before a gap, or at the end, is as long as those before it.
    usual = pd.Series(np.append(np.where(steady, steps, np.nan), np.nan)).ffill().bfill().to_numpy(np.int64)
    lengths = np.minimum(usual, np.append(steps, usual[-1]))
    return lengths[::-1] if are_ends else lengths


def ends_of(times: Index, lengths: Index, agree: Index, shape: MeterShape) -> Index:
    """Where sorted readings end. One that ends just about where the next starts is joined to it."""
    ends = np.where(lengths == NO_CLOCK, np.append(times[1:], OPEN), times + np.maximum(lengths, 1))
    slack = MICROS
    if shape.interval and shape.has_spans:
        slack = DAY + HOUR if shape.interval.months else MINUTE
        nominal = (lengths == NO_CLOCK) | (agree & (not shape.interval.months))
        ends = np.where(nominal, interval_ends(times, shape.interval, shape.timezone), ends)
    ends[:-1] = np.where(
        np.abs(times[1:] - ends[:-1]) <= np.minimum(slack, (ends - times)[:-1] // 4), times[1:], ends[:-1]
    )
    return ends


def own_ends(
    stamps: Stamps, times: Index, near_change: Index, shape: MeterShape, timezone: str
) -> Index | None:
    """Where the readings end, if the file says so and the meter's interval does not."""
    lengths = stated_lengths(stamps)
    if lengths is None or shape.kind == "counter" or (lengths == NO_CLOCK).all():
        return None
    agree = lengths == NO_CLOCK
    if shape.interval and shape.has_spans:
        agree = as_long_as(lengths, near_change, shape.interval.nominal * MICROS)
        if agree.all() or (
            shape.kind == "gauge" and not (agree | can_be_refitted(lengths, agree, shape)).all()
        ):
            return None
    order = np.argsort(times, kind="stable")
    lengths = elapsed(stamps, lengths, times, near_change, timezone)
    ends = np.empty_like(times)
    ends[order] = ends_of(times[order], lengths[order], agree[order], shape)
    return ends


def with_changing_steps(stamps: Stamps, placed: Placed, stamp: str, shape: MeterShape) -> Stamps:
    """The stamps with the lengths that their spacing shows, where the file states none."""
    if shape.interval is None or not shape.has_spans or stated_lengths(stamps) is not None:
        return stamps
    real = placed.fates != FILLER
    shown = changing_steps(placed.times[real], shape.interval.nominal * MICROS, are_ends=stamp == "end")
    if shown is None:
        return stamps
    lengths = np.full(len(real), NO_CLOCK)
    lengths[real] = shown
    return replace(stamps, lengths=lengths)

"""Readings that come weeks or months apart: bills, registers read by hand, and monthly figures."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics.timegrid import DAY, MICROS, MONTH, WEEK, Step, from_micros, micro, shift, to_micros
from app.services.meters import series, virtual
from app.services.meters.meter import Meter
from app.storage import readings
from app.storage.store import Tx

_PROBE = 64
_NEAR = 0.1
"""A reading this share of a period from its bound counts as on it."""


def usual(tx: Tx, meter: Meter, start: pd.Timestamp) -> Step | None:
    """The meter's interval, or the day, week or month that its readings from `start` on lie apart."""
    if meter.kind == "virtual":
        steps = [
            virtual.own_interval(tx, meter),
            *(usual(tx, part, start) for part, _ in virtual.leaves(tx, meter)),
        ]
        return max(filter(None, steps), key=lambda step: step.nominal)
    if meter.shape.interval or meter.kind == "state":
        return meter.shape.interval
    times = readings.read(tx, meter.pk, micro(start), None, labels=False, limit=_PROBE).times
    seconds = np.median(np.diff(times)) / MICROS if len(times) > 2 else 0
    return next((step for step in (MONTH, WEEK, DAY) if seconds >= (1 - _NEAR) * step.nominal), None)


def _spans(tx: Tx, meter: Meter, start: pd.Timestamp, end: pd.Timestamp) -> NDArray[np.int64]:
    """The starts and the ends of a real meter's pieces that touch a span, as two rows."""
    return np.hstack([[lot.starts, lot.ends] for lot in series.lots(tx, meter, micro(start), micro(end))])


def cut_by(tx: Tx, meter: Meter, bounds: pd.DatetimeIndex) -> bool:
    """Whether most bounds fall well inside a real meter's readings, which must then be shared out."""
    (starts, ends), times = _spans(tx, meter, bounds[0], bounds[-1]), to_micros(bounds)
    piece = np.searchsorted(starts, times, "right") - 1
    times, piece = times[piece >= 0], piece[piece >= 0]
    depth = np.minimum(times - starts[piece], ends[piece] - times)
    depth = depth[depth >= 0]
    return bool(len(depth) and np.median(depth) > _NEAR * np.diff(to_micros(bounds)).mean())


def billing_meter(tx: Tx, meter: Meter, step: Step, grid: pd.DatetimeIndex) -> Meter | None:
    """The meter, or its first part, that is billed by the week or month on other dates than the grid's."""
    if step.nominal <= DAY.nominal or len(grid) < 2:
        return None
    bills = (
        part for part, _ in virtual.leaves(tx, meter) if part.shape.has_spans and part.shape.interval == step
    )
    return next((part for part in bills if cut_by(tx, part, grid)), None)


def _stepped(time: pd.Timestamp, limit: pd.Timestamp, step: Step) -> list[pd.Timestamp]:
    """Whole steps from a time towards a limit, which they stay clear of by half a step."""
    count = round((micro(limit) - micro(time)) / MICROS / step.nominal)
    return [shift(time, step, number) for number in (*range(1, count), *range(-1, count, -1))]


def billing_dates(
    tx: Tx, meter: Meter, step: Step, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DatetimeIndex:
    """The bounds of the bills around a span, carried on by whole steps where bills are missing."""
    start, end = shift(start, step, -2), shift(end, step, 2)
    known = from_micros(np.unique(_spans(tx, meter, start, end)), meter.timezone)
    if known.empty:
        return known
    gaps = [(known[0], start), *pairwise(known), (known[-1], end)]
    filled = [micro(time) for gap in gaps for time in _stepped(*gap, step)]
    return from_micros(np.union1d(to_micros(known), np.array(filled, dtype=np.int64)), meter.timezone)


def held_over(tx: Tx, meter: Meter, bounds: pd.DatetimeIndex) -> NDArray[np.bool_]:
    """The periods whose daily, weekly or monthly sample is missing, so that the one before is held."""
    found = np.zeros(len(bounds) - 1, dtype=bool)
    for part, _ in virtual.leaves(tx, meter):
        sampled = part.kind in ("gauge", "rate") and not part.shape.interval and not part.shape.max_gap
        if sampled and (step := usual(tx, part, shift(bounds[0], MONTH, -3))):
            size, times = step.nominal * MICROS, to_micros(bounds)
            starts, ends = _spans(tx, part, bounds[0], bounds[-1])
            late = ends - starts > 1.5 * size
            for due, end in zip(starts[late] + size, ends[late], strict=True):
                found |= np.minimum(times[1:], end) - np.maximum(times[:-1], due) > np.diff(times) / 2
    return found

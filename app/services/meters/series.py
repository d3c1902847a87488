"""Loading any meter's readings as pieces, or onto a grid.

With `before`, no reading from that time on has any bearing on the result.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from app.analytics import resample, timegrid
from app.analytics.notices import InputError
from app.analytics.resample import BAD, Pieces
from app.analytics.timegrid import Step, micro
from app.services.meters import events, virtual
from app.services.meters.meter import Meter
from app.storage import readings
from app.storage.readings import Rows
from app.storage.store import Tx

_LOT = 200_000
_CONTEXT = 256
"""Samples either side of a span that decide what is a gap, a reset or a momentary fault within it."""


def grid(tx: Tx, start: pd.Timestamp, end: pd.Timestamp, step: Step) -> pd.DatetimeIndex:
    """The edges that cover a span, unless there would be more than a query may have."""
    if (micro(end) - micro(start)) / timegrid.MICROS / step.nominal > tx.settings.max_query_points:
        raise InputError(
            "span_too_long",
            f"That span has more than {tx.settings.max_query_points:,} steps of {step}: "
            "ask for a shorter one or a coarser resolution.",
        )
    return timegrid.edges(start, end, step)


def to_pieces(meter: Meter, rows: Rows, until: int) -> Pieces:
    """Readings as pieces, in which bad ones are gaps."""
    values = np.where(rows.quality == BAD, None if meter.kind == "state" else np.nan, rows.values)  # type: ignore[arg-type]
    return resample.pieces(rows.times, values, meter.shape, until=until)


def lots(tx: Tx, meter: Meter, start: int, end: int, *, before: int | None = None) -> Iterator[Pieces]:
    """A real meter's pieces that touch a span, some at a time."""
    context = 1 if meter.shape.has_spans or meter.kind == "state" else _CONTEXT
    last = readings.neighbour(tx, meter.pk, end, context)
    # A sample that is dated in the future would be joined to the last true one.
    future = None if context == 1 else readings.future_start()
    stop = min(
        (time for time in (before, future, None if last is None else last + 1) if time is not None),
        default=None,
    )
    limit, opening = _LOT + 2 * context, True
    while True:
        first = readings.neighbour(tx, meter.pk, start if stop is None else min(start, stop), -context)
        rows = readings.read(tx, meter.pk, first, stop, labels=meter.kind == "state", limit=limit)
        found = to_pieces(meter, rows, until=end if before is None else min(end, before))
        done = len(rows.times) < limit or rows.times[-context] >= end
        split = end if done else int(rows.times[-context])
        yield found.where((found.ends > start if opening else found.starts >= start) & (found.starts < split))
        if done:
            return
        start, opening = split, False


def _closing(tx: Tx, meter: Meter, last: int, before: int | None) -> int | None:
    """Where a missing value ends the last reading of a meter whose readings hold until the next."""
    if meter.kind != "state" and not (meter.shape.reports_on_change and meter.kind != "counter"):
        return None
    closing = readings.neighbour(tx, meter.pk, last + 1, 1)
    return closing if closing is not None and closing < (before or readings.future_start()) else None


def extent(tx: Tx, meter: Meter, *, before: int | None = None) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """Where a meter's usable readings start and end; for a virtual meter, where all its parts' do."""
    spans = []
    for part, _ in virtual.leaves(tx, meter):
        found = readings.extent(tx, part.pk, end=before)
        if found is None:
            return None
        first, last = found
        if part.shape.interval and part.shape.has_spans:
            last = int(resample.interval_ends(np.array([last]), part.shape.interval, part.timezone)[0])
        elif (closing := _closing(tx, part, last, before)) is not None:
            last = closing
        elif part.kind in resample.LEVELS:
            last += 1
        spans.append((first, last))
    start, end = max(span[0] for span in spans), min(span[1] for span in spans)
    return (meter.moment(start), meter.moment(end)) if start <= end else None


def required_extent(tx: Tx, meter: Meter) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The extent of a meter that must have readings."""
    found = extent(tx, meter)
    if found is None:
        raise InputError(
            "insufficient_history",
            f"The meter {meter.id} has no readings; at least two weeks (14 days) are needed.",
        )
    return found


def buckets(
    tx: Tx, meter: Meter, edges: pd.DatetimeIndex, *, before: pd.Timestamp | None = None
) -> pd.DataFrame:
    """The `value` of each bucket's measured part, and its `coverage`."""
    if meter.kind != "virtual":
        found = lots(
            tx, meter, micro(edges[0]), micro(edges[-1]), before=None if before is None else micro(before)
        )
        return resample.resample(found, meter.kind, edges)
    full, coverage = pd.Series(0.0, index=edges[:-1]), pd.Series(1.0, index=edges[:-1])
    for part, weight in virtual.leaves(tx, meter):
        own = buckets(tx, part, edges, before=before)
        full += weight * own["value"] / own["coverage"]
        coverage = np.minimum(coverage, own["coverage"])
    return pd.DataFrame({"value": full * coverage, "coverage": coverage})


def values(
    tx: Tx,
    meter: Meter,
    edges: pd.DatetimeIndex,
    *,
    before: pd.Timestamp | None = None,
    min_coverage: float | None = None,
) -> pd.Series:
    """A meter on a grid, with gaps where a bucket is not measured well enough."""
    return resample.usable(buckets(tx, meter, edges, before=before), meter.kind, min_coverage=min_coverage)


def drivers(
    tx: Tx,
    meters: Sequence[Meter],
    edges: pd.DatetimeIndex,
    *,
    before: pd.Timestamp | None = None,
    min_coverage: float | None = None,
) -> pd.DataFrame:
    """A column for each driver, with gaps where it is marked as faulty. `min_coverage` is for amounts."""
    columns = {}
    for meter in meters:
        needed = None if meter.kind in resample.LEVELS else min_coverage
        column = values(tx, meter, edges, before=before, min_coverage=needed)
        columns[meter.id] = column.mask(
            events.faulty(tx, meter, edges), None if meter.kind == "state" else np.nan
        )
    return pd.DataFrame(columns, index=edges[:-1])

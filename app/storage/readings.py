"""Queries on readings and their corrections, in arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, delete, func, insert, literal, or_, select

from app.storage import bulk
from app.storage.engine import to_json
from app.storage.store import Tx
from app.storage.tables import now
from app.storage.tables.meters import CorrectionRow, MeterRow, ReadingRow

_CHUNK = 500
_BAD = 2
_CLOCK_TOLERANCE = 3600 * 10**6
"""How far a sender's clock may run ahead, in microseconds."""
_HAS_VALUE = or_(ReadingRow.value.is_not(None), ReadingRow.label.is_not(None))
_USABLE = _HAS_VALUE & (ReadingRow.quality != _BAD)
_COLUMNS = ("meter", "time", "value", "label", "quality")
_WITHIN = {
    True: """SELECT r.meter, r.time, r.{column}, r.quality FROM json_each(?) w CROSS JOIN readings r
        WHERE r.meter = json_extract(w.value, '$[0]')
        AND r.time >= json_extract(w.value, '$[1]') AND r.time < json_extract(w.value, '$[2]')""",
    False: """SELECT r.* FROM json_array_elements(%s::json) w, LATERAL (
        SELECT meter, time, {column}, quality FROM readings
        WHERE meter = (w->>0)::bigint AND time >= (w->>1)::bigint AND time < (w->>2)::bigint
        ORDER BY time) r""",
}


@dataclass(frozen=True)
class Rows:
    """One meter's readings in time order. Values are floats with NaN, or labels with None."""

    times: NDArray[np.int64]
    values: NDArray[Any]
    quality: NDArray[np.int8]

    def where(self, keep: NDArray[np.bool_]) -> "Rows":
        """Only those rows."""
        return Rows(self.times[keep], self.values[keep], self.quality[keep])


@dataclass(frozen=True)
class Points:
    """The readings of many meters, all numbers or all labels, in order of meter and time."""

    meters: NDArray[np.int64]
    times: NDArray[np.int64]
    values: NDArray[Any]
    quality: NDArray[np.int8]

    def where(self, keep: Any) -> "Points":
        """Only those points."""
        if isinstance(keep, np.ndarray) and keep.dtype == bool and keep.all():
            return self
        return Points(self.meters[keep], self.times[keep], self.values[keep], self.quality[keep])

    def keys(self) -> NDArray[np.complex128]:
        """One sortable number for each: complex numbers sort by one part and then the other, here exactly."""
        keys = self.meters.astype(np.complex128)
        keys.imag = self.times
        return keys


def _arrays(cursor: Any, *, labels: bool) -> NDArray[Any]:
    """A cursor's four columns, read in chunks so that few Python objects are alive at a time."""
    layout = np.dtype(
        [("meter", "i8"), ("time", "i8"), ("value", "O" if labels else "f8"), ("quality", "i1")]
    )
    return np.fromiter(chain.from_iterable(iter(lambda: cursor.fetchmany(_CHUNK), [])), layout)


def _rows(table: NDArray[Any]) -> Rows:
    return Rows(table["time"].copy(), table["value"].copy(), table["quality"].copy())


def _span(pk: int, start: int | None, end: int | None, table: Any = ReadingRow) -> list[ColumnElement[bool]]:
    bounds = ([] if start is None else [table.time >= start]) + ([] if end is None else [table.time < end])
    return [table.meter == pk, *bounds]


def read(
    tx: Tx, pk: int, start: int | None, end: int | None, *, labels: bool, limit: int, with_gaps: bool = True
) -> Rows:
    """Up to `limit` readings from `start` to `end`, with or without the marks of missing values."""
    value = ReadingRow.label if labels else ReadingRow.value
    query = select(ReadingRow.meter, ReadingRow.time, value, ReadingRow.quality).where(*_span(pk, start, end))
    if not with_gaps:
        query = query.where(_HAS_VALUE)
    with tx.connection.execute(query.order_by(ReadingRow.time).limit(limit)) as result:
        return _rows(_arrays(result.cursor, labels=labels))


def within(tx: Tx, spans: NDArray[np.int64], *, labels: bool) -> Points:
    """The readings in many spans, each a row of meter, start and end, given in order."""
    cursor = bulk.driver_cursor(tx)
    query = _WITHIN[tx.store.is_sqlite].format(column="label" if labels else "value")
    cursor.execute(query, [to_json(spans)])
    table = _arrays(cursor, labels=labels)
    found = Points(table["meter"], table["time"], table["value"], table["quality"])
    steps = np.diff(found.meters)
    is_sorted = ((steps > 0) | ((steps == 0) & (np.diff(found.times) > 0))).all()
    return found if is_sorted else found.where(np.lexsort((found.times, found.meters)))


def neighbour(tx: Tx, pk: int, time: int, count: int) -> int | None:
    """The time of the count-th reading from `time` on, or before it if negative; None if there are fewer."""
    query = select(ReadingRow.time).where(*_span(pk, *((None, time) if count < 0 else (time, None))))
    order = ReadingRow.time.desc() if count < 0 else ReadingRow.time.asc()
    return tx.connection.scalar(query.order_by(order).offset(abs(count) - 1).limit(1))


def future_start() -> int:
    """The time from which readings are dated in the future. Those are kept, but are never the last one."""
    return now() + _CLOCK_TOLERANCE


def _outermost(pk: Any, *, last: bool, start: int | None = None, end: int | None = None) -> Any:
    end = future_start() if end is None else min(end, future_start())
    query = select(ReadingRow.time).where(*_span(pk, start, end), _USABLE)
    return query.order_by(ReadingRow.time.desc() if last else ReadingRow.time).limit(1).scalar_subquery()


def extent(tx: Tx, pk: int, start: int | None = None, end: int | None = None) -> tuple[int, int] | None:
    """The times of the first and the last usable reading."""
    query = select(*(_outermost(pk, last=last, start=start, end=end) for last in (False, True)))
    first, last = tx.connection.execute(query).one()
    return None if first is None else (first, last)


def latest(tx: Tx) -> dict[int, int | None]:
    """The time of every meter's last usable reading."""
    return {
        row[0]: row[1]
        for row in tx.connection.execute(select(MeterRow.pk, _outermost(MeterRow.pk, last=True)))
    }


def tally(tx: Tx, pk: int, start: int | None, end: int | None) -> tuple[int, int]:
    """How many readings are usable, and how many are not."""
    query = select(func.count().filter(_USABLE), func.count()).where(*_span(pk, start, end))
    usable, stored = tx.connection.execute(query).one()
    return usable, stored - usable


def add(tx: Tx, points: Points) -> None:
    """Insert readings at times that have none."""
    value = "label" if points.values.dtype == object else "value"
    columns = {"meter": points.meters, "time": points.times, value: points.values, "quality": points.quality}
    bulk.insert_arrays(tx, "readings", columns)


def retire(
    tx: Tx, pk: int, *, times: Sequence[int] | None = None, start: int | None = None, end: int | None = None
) -> int:
    """Move the readings at those times, or in that span, to the corrections. Gives how many had a value."""
    chosen = _span(pk, start, end) + ([] if times is None else [bulk.among(tx, ReadingRow.time, times)])
    old = select(*(getattr(ReadingRow, name) for name in _COLUMNS), literal(now())).where(*chosen, _HAS_VALUE)
    keep = insert(CorrectionRow).from_select([*_COLUMNS, "replaced_at"], old)
    kept = tx.connection.execute(keep.execution_options(preserve_rowcount=True)).rowcount
    tx.connection.execute(delete(ReadingRow).where(*chosen))
    return kept


def corrections(
    tx: Tx, pk: int, start: int | None, end: int | None, *, after: int, limit: int
) -> Sequence[CorrectionRow]:
    """Replaced readings, in the order in which they were replaced."""
    query = select(CorrectionRow).where(*_span(pk, start, end, CorrectionRow), CorrectionRow.pk > after)
    return tx.session.scalars(query.order_by(CorrectionRow.pk).limit(limit)).all()

"""Queries on the series of the line protocol, their held points and the rejected lines."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Text, cast, delete, func, select
from sqlalchemy.dialects import postgresql, sqlite

from app.storage import bulk
from app.storage.errors import RaceError
from app.storage.store import Tx
from app.storage.tables import now
from app.storage.tables.meters import MeterRow
from app.storage.tables.series import HeldPointRow, RejectedLineRow, SeriesRow

KEPT_LINES = 10_000
HeldPoint = tuple[int, int, float | None, str | None, str | None]
"""Series, time, value, label, quality."""


class Route(NamedTuple):
    """Where a series' points go. `spec` is its meter's, as JSON."""

    key: str
    pk: int
    meter: int | None
    spec: str | None
    ignored: bool
    unit: str | None
    stamp: str
    quality_scheme: str | None


_ROUTES = select(
    *(getattr(SeriesRow, name) if name != "spec" else cast(MeterRow.spec, Text) for name in Route._fields)
).outerjoin(MeterRow, MeterRow.pk == SeriesRow.meter)


def routes(tx: Tx, bucket: str, keys: Collection[str]) -> dict[str, Route]:
    """The routes of those series that exist."""
    query = _ROUTES.where(SeriesRow.bucket == bucket, bulk.among(tx, SeriesRow.key, keys))
    with tx.connection.execute(query) as result:
        return {row[0]: Route._make(row) for row in result.cursor.fetchall()}


def fields_of(tx: Tx, bucket: str, head: str) -> Sequence[SeriesRow]:
    """The series whose keys start with that measurement and those tags."""
    return tx.session.scalars(
        select(SeriesRow).where(SeriesRow.bucket == bucket, SeriesRow.key.startswith(head, autoescape=True))
    ).all()


def _upsert(tx: Tx, table: Any) -> Any:
    return (sqlite if tx.store.is_sqlite else postgresql).insert(table)


def register(tx: Tx, rows: Iterable[dict[str, Any]]) -> None:
    """Add series, unless another request just has."""
    ordered = sorted(rows, key=lambda row: row["key"])
    tx.connection.execute(_upsert(tx, SeriesRow).on_conflict_do_nothing(), ordered)


def find(tx: Tx, pk: int, *, lock: bool = False) -> SeriesRow | None:
    """The series of that number."""
    return tx.session.get(SeriesRow, pk, with_for_update=lock)


def page(tx: Tx, *, mapped: bool | None, meter: int | None, after: int, limit: int) -> Sequence[SeriesRow]:
    """Series in order of arrival."""
    query = select(SeriesRow).where(SeriesRow.pk > after)
    if mapped is not None:
        query = query.where(SeriesRow.meter.is_not(None) if mapped else SeriesRow.meter.is_(None))
    if meter is not None:
        query = query.where(SeriesRow.meter == meter)
    return tx.session.scalars(query.order_by(SeriesRow.pk).limit(limit)).all()


def awaiting(tx: Tx, meter_ids: Collection[str]) -> Sequence[SeriesRow]:
    """Series whose tag names one of those meters, if that exists and no series feeds it."""
    fed = select(SeriesRow.meter).where(SeriesRow.meter.is_not(None))
    free = select(MeterRow.id).where(bulk.among(tx, MeterRow.id, meter_ids), MeterRow.pk.not_in(fed))
    query = select(SeriesRow).where(SeriesRow.awaits.in_(free), SeriesRow.meter.is_(None))
    return tx.session.scalars(query.order_by(SeriesRow.pk).with_for_update()).all()


def meter_ids(tx: Tx, pks: Collection[int]) -> dict[int, str]:
    """The ids of those meters."""
    query = select(MeterRow.pk, MeterRow.id).where(bulk.among(tx, MeterRow.pk, pks))
    return {row.pk: row.id for row in tx.connection.execute(query)}


def hold(tx: Tx, points: Sequence[HeldPoint]) -> None:
    """Keep points. One that is sent again replaces the first."""
    mark = "?" if tx.store.is_sqlite else "%s"
    bulk.driver_cursor(tx).executemany(
        f"INSERT INTO held_points (series, time, value, label, quality) VALUES ({', '.join([mark] * 5)}) "
        "ON CONFLICT (series, time) DO UPDATE "
        "SET value = excluded.value, label = excluded.label, quality = excluded.quality",
        sorted(points, key=lambda point: point[:2]),
    )


def check_unmapped(tx: Tx, pks: Collection[int]) -> None:
    """Make sure that no other request has mapped those series since their routes were read."""
    query = select(SeriesRow.meter).where(bulk.among(tx, SeriesRow.pk, pks)).with_for_update(read=True)
    if any(meter is not None for meter in tx.connection.scalars(query)):
        raise RaceError("A series was mapped while this request ran. Send it again.")


def held(tx: Tx, pk: int, *, after: int, limit: int) -> list[HeldPoint]:
    """A series' held points after a time."""
    query = select(HeldPointRow.__table__).where(HeldPointRow.series == pk, HeldPointRow.time > after)
    return [tuple(row) for row in tx.connection.execute(query.order_by(HeldPointRow.time).limit(limit))]


def held_at(tx: Tx, pks: Collection[int], times: Collection[int]) -> list[HeldPoint]:
    """The points that any of those series holds at any of those times."""
    chosen = bulk.among(tx, HeldPointRow.series, pks), bulk.among(tx, HeldPointRow.time, times)
    return [tuple(row) for row in tx.connection.execute(select(HeldPointRow.__table__).where(*chosen))]


def release(tx: Tx, pk: int, times: Sequence[int] | None = None) -> None:
    """Forget a series' held points at those times, or all."""
    chosen = [] if times is None else [bulk.among(tx, HeldPointRow.time, times)]
    tx.connection.execute(delete(HeldPointRow).where(HeldPointRow.series == pk, *chosen))


def holdings(tx: Tx, pks: Collection[int]) -> dict[int, tuple[int, int, int]]:
    """For those series that hold points: how many, and the times of the first and the last."""
    point = HeldPointRow
    query = select(point.series, func.count(), func.min(point.time), func.max(point.time))
    rows = tx.connection.execute(query.where(bulk.among(tx, point.series, pks)).group_by(point.series))
    return {pk: (count, first, last) for pk, count, first, last in rows}


def note_rejected(tx: Tx, bucket: str, lines: Sequence[tuple[str, str, str]]) -> None:
    """Record lines with a code and a cause. Only the latest are kept."""
    time = now()
    rows = [(bucket, line[:2000], code, detail, time) for line, code, detail in lines[-KEPT_LINES:]]
    bulk.insert(tx, "rejected_lines", ("bucket", "line", "code", "detail", "received_at"), rows)
    newest = select(func.max(RejectedLineRow.pk)).scalar_subquery()
    tx.connection.execute(delete(RejectedLineRow).where(RejectedLineRow.pk <= newest - KEPT_LINES))


def rejected(tx: Tx, *, before: int | None, limit: int) -> Sequence[RejectedLineRow]:
    """Rejected lines, newest first."""
    query = select(RejectedLineRow).where(*([] if before is None else [RejectedLineRow.pk < before]))
    return tx.session.scalars(query.order_by(RejectedLineRow.pk.desc()).limit(limit)).all()


def clear_rejected(tx: Tx) -> int:
    """Forget the rejected lines, and give their count."""
    return tx.connection.execute(delete(RejectedLineRow)).rowcount

"""Queries on plans."""

from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import delete, func, select

from app.storage import bulk
from app.storage.store import Tx
from app.storage.tables.meters import PlanRow


def add(tx: Tx, pk: int, known_at: int, points: Iterable[tuple[int, int, Any]], *, dated: bool) -> None:
    """Store a plan's (start, end, value or label), in place of what it said before of the same span."""
    rows = [
        (pk, known_at, start, end, *((None, value) if isinstance(value, str) else (value, None)), dated)
        for start, end, value in points
    ]
    same = (PlanRow.meter == pk, PlanRow.known_at == known_at, PlanRow.time.between(rows[0][2], rows[-1][2]))
    tx.connection.execute(delete(PlanRow).where(*same))
    bulk.insert(tx, "plans", ("meter", "known_at", "time", "end", "value", "label", "dated"), rows)


def read(tx: Tx, pk: int, start: int, end: int, *, known_by: int | None, undated: bool) -> Sequence[Any]:
    """The (start, end, value, label) that touch a span, oldest plan first.

    With `known_by`, only those known by then; `undated` adds every plan whose sender stated no time.
    """
    query = select(PlanRow.time, PlanRow.end, PlanRow.value, PlanRow.label)
    query = query.where(PlanRow.meter == pk, PlanRow.end > start, PlanRow.time < end)
    if known_by is not None:
        known = PlanRow.known_at <= known_by
        query = query.where(known | ~PlanRow.dated if undated else known)
    return tx.connection.execute(query.order_by(PlanRow.known_at, PlanRow.time)).all()


def page(tx: Tx, pk: int, start: int, end: int, *, offset: int, limit: int) -> Sequence[PlanRow]:
    """Planned values by when they became known, then by time."""
    query = select(PlanRow).where(PlanRow.meter == pk, PlanRow.end > start, PlanRow.time < end)
    return tx.session.scalars(
        query.order_by(PlanRow.known_at, PlanRow.time).offset(offset).limit(limit)
    ).all()


def exist(tx: Tx, pk: int) -> bool:
    """Whether a meter has any plan."""
    return tx.connection.scalar(select(func.min(PlanRow.known_at)).where(PlanRow.meter == pk)) is not None


def remove(tx: Tx, pk: int, known_at: int) -> int:
    """Delete the plan that became known at that time. Gives the number of its values."""
    return tx.connection.execute(
        delete(PlanRow).where(PlanRow.meter == pk, PlanRow.known_at == known_at)
    ).rowcount

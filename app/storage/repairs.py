"""Queries that rewrite what a meter holds besides its readings."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import delete, select, update

from app.storage import bulk
from app.storage.store import Tx
from app.storage.tables.meters import EventRow, MeterPartRow, MeterRow, PlanRow
from app.storage.tables.recipes import RecipeMeterRow, RecipeRow


def wholes(tx: Tx, pk: int) -> Sequence[MeterRow]:
    """The virtual meters of which a meter is a direct part."""
    query = select(MeterRow).join(MeterPartRow, MeterPartRow.meter == MeterRow.pk)
    return tx.session.scalars(query.where(MeterPartRow.part == pk)).all()


def trained_on(tx: Tx, meters: Collection[int]) -> Sequence[RecipeRow]:
    """The recipes with an active version that use one of the meters."""
    users = select(RecipeMeterRow.recipe).where(bulk.among(tx, RecipeMeterRow.meter, meters))
    query = select(RecipeRow).where(RecipeRow.pk.in_(users), RecipeRow.active_version.is_not(None))
    return tx.session.scalars(query.order_by(RecipeRow.kind, RecipeRow.id)).all()


def convert_values(tx: Tx, pk: int, factor: float, addend: float) -> None:
    """Put a meter's plans and its events' adjustments into another unit."""
    tx.connection.execute(update(PlanRow).filter_by(meter=pk).values(value=PlanRow.value * factor + addend))
    tx.connection.execute(
        update(EventRow).filter_by(meter=pk).values(adjustment=EventRow.adjustment * factor)
    )


def move_plans(tx: Tx, pk: int, move: Callable[[NDArray[np.int64]], NDArray[np.int64]]) -> None:
    """Give a meter's planned values other times. One with no length or time of its own then goes."""
    names = ("meter", "known_at", "time", "end", "value", "label", "dated")
    query = select(*(getattr(PlanRow, name) for name in names)).filter_by(meter=pk)
    if rows := tx.connection.execute(query.order_by(PlanRow.time.desc())).all():
        starts, ends = (move(np.array([row[at] for row in rows])).tolist() for at in (2, 3))
        moved = {
            (row.known_at, start): (pk, row.known_at, start, end, *row[4:])
            for row, start, end in zip(rows, starts, ends, strict=True)
            if end > start
        }
        tx.connection.execute(delete(PlanRow).filter_by(meter=pk))
        bulk.insert(tx, "plans", names, moved.values())

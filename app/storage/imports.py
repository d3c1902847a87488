"""Queries on imports, and on the corrections that they left."""

import zlib
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import delete, func, select

from app.storage.bulk import among
from app.storage.store import Tx
from app.storage.tables.imports import ImportRow
from app.storage.tables.meters import CorrectionRow, MeterRow


def pack(times: NDArray[np.int64], valued: NDArray[np.bool_]) -> bytes:
    """Sorted times, and whether each has a value, as `ImportRow.times` holds them."""
    return zlib.compress(np.diff(2 * times + valued, prepend=0).astype("<i8").tobytes(), 1)


def unpack(packed: bytes) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """What `pack` was given."""
    times, valued = np.divmod(np.frombuffer(zlib.decompress(packed), "<i8").cumsum(), 2)
    return times, valued == 1


def last_correction(tx: Tx) -> int:
    """The highest pk among the corrections."""
    return tx.connection.scalar(select(func.max(CorrectionRow.pk))) or 0


def add(tx: Tx, rows: Sequence[ImportRow], *, keep: int) -> None:
    """Insert an import's parts, and forget all but the last `keep` imports of each of their meters."""
    tx.session.add_all(rows)
    tx.session.flush()
    age = func.row_number().over(partition_by=ImportRow.meter, order_by=ImportRow.pk.desc()).label("age")
    ranked = (
        select(ImportRow.pk, age).where(among(tx, ImportRow.meter, [row.meter for row in rows])).subquery()
    )
    tx.connection.execute(
        delete(ImportRow).where(ImportRow.pk.in_(select(ranked.c.pk).where(ranked.c.age > keep)))
    )


def forget(tx: Tx, meter: int) -> None:
    """Forget a meter's imports."""
    tx.connection.execute(delete(ImportRow).filter_by(meter=meter))


def newest(tx: Tx, *, meter: int | None, below: int | None, limit: int) -> Sequence[Any]:
    """The id of each import and the pk of its last part, newest first."""
    last = func.max(ImportRow.pk)
    query = select(ImportRow.id, last).group_by(ImportRow.id).order_by(last.desc()).limit(limit)
    if meter is not None:
        query = query.where(ImportRow.meter == meter)
    return tx.connection.execute(query if below is None else query.having(last < below)).all()


def parts(tx: Tx, import_ids: Collection[str]) -> Sequence[Any]:
    """The parts of those imports as they are now, each with its meter's row."""
    query = select(ImportRow, MeterRow).join(MeterRow).where(among(tx, ImportRow.id, import_ids))
    return tx.session.execute(query.order_by(MeterRow.id).execution_options(populate_existing=True)).all()


def corrections_since(tx: Tx, meter: int, after: int, start: int, last: int) -> Sequence[Any]:
    """The pk, time, value, label and quality of a meter's corrections after a pk, oldest first."""
    table = CorrectionRow
    query = select(table.pk, table.time, table.value, table.label, table.quality)
    query = query.where(table.meter == meter, table.pk > after, table.time.between(start, last))
    return tx.connection.execute(query.order_by(table.pk)).all()

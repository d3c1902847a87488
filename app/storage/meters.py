"""Queries on meters."""

from collections.abc import Collection, Sequence

from sqlalchemy import delete, literal, select, update

from app.storage.bulk import among
from app.storage.errors import RaceError
from app.storage.store import Tx
from app.storage.tables.meters import MeterPartRow, MeterRow, ReadingRow
from app.storage.tables.money import TariffMeterRow
from app.storage.tables.recipes import RecipeMeterRow, RecipeRow


def find(tx: Tx, meter_id: str) -> MeterRow | None:
    """The meter of that id."""
    return tx.session.scalar(select(MeterRow).where(MeterRow.id == meter_id))


def find_many(tx: Tx, meter_ids: Collection[str]) -> Sequence[MeterRow]:
    """Those of the meters that exist."""
    return tx.session.scalars(select(MeterRow).where(among(tx, MeterRow.id, meter_ids))).all()


def page(tx: Tx, *, after: str | None = None, limit: int | None = None) -> Sequence[MeterRow]:
    """Meters in order of id."""
    query = select(MeterRow).where(MeterRow.id > (after or "")).order_by(MeterRow.id).limit(limit)
    return tx.session.scalars(query).all()


def touch(tx: Tx, pks: Collection[int]) -> None:
    """Lock the meters until the transaction ends, and mark what was computed from them as stale."""
    chosen = among(tx, MeterRow.pk, pks)
    if len(pks) > 1 and not tx.store.is_sqlite:  # In one order, so that two writers cannot deadlock.
        tx.connection.execute(
            select(MeterRow.pk).where(chosen).order_by(MeterRow.pk).with_for_update(key_share=True)
        )
    if tx.connection.execute(
        update(MeterRow).where(chosen).values(revision=MeterRow.revision + 1)
    ).rowcount < len(pks):
        raise RaceError("The meter was deleted while this request ran.")


def set_parts(tx: Tx, pk: int, parts: Collection[int]) -> None:
    """Record which meters a virtual meter sums."""
    tx.session.execute(delete(MeterPartRow).where(MeterPartRow.meter == pk))
    tx.session.add_all(MeterPartRow(meter=pk, part=part) for part in set(parts))
    tx.session.flush()


def users(tx: Tx, pk: int) -> list[tuple[str, str]]:
    """The kind and id of everything that uses a meter."""
    sums = select(literal("meter"), MeterRow.id).join(MeterPartRow, MeterPartRow.meter == MeterRow.pk)
    recipes = select(RecipeRow.kind, RecipeRow.id).join(RecipeMeterRow)
    tariffs = select(literal("tariff"), TariffMeterRow.tariff).where(TariffMeterRow.meter == pk)
    queries = (sums.where(MeterPartRow.part == pk), recipes.where(RecipeMeterRow.meter == pk), tariffs)
    return sorted({(kind, name) for query in queries for kind, name in tx.session.execute(query)})


def remove(tx: Tx, pk: int) -> None:
    """Delete a meter with all that it holds."""
    tx.session.execute(delete(ReadingRow).where(ReadingRow.meter == pk))
    tx.session.execute(delete(MeterRow).where(MeterRow.pk == pk))

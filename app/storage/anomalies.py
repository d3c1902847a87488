"""Queries on stored anomalies."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import func, select, update

from app.storage.store import Tx
from app.storage.tables.monitoring import AnomalyRow
from app.storage.tables.recipes import RecipeRow


def find(tx: Tx, pk: int, anomaly_id: str) -> AnomalyRow | None:
    """A model's anomaly of that id, as it is now."""
    query = select(AnomalyRow).filter_by(recipe=pk, id=anomaly_id)
    return tx.session.scalar(query.execution_options(populate_existing=True))


def touching(tx: Tx, pk: int, detector: str, start: int) -> Sequence[AnomalyRow]:
    """A model's anomalies by one detector that end at or after a time, earliest first, as they are now."""
    query = select(AnomalyRow).filter_by(recipe=pk, detector=detector).where(AnomalyRow.end >= start)
    return tx.session.scalars(
        query.order_by(AnomalyRow.start).execution_options(populate_existing=True)
    ).all()


def withdraw_others(tx: Tx, pk: int, detector: str) -> None:
    """Withdraw a model's open anomalies by other detectors, which no scan would ever look at again."""
    others = update(AnomalyRow).filter_by(recipe=pk, status="open").where(AnomalyRow.detector != detector)
    tx.connection.execute(others.values(status="withdrawn"))


def earliest_open(tx: Tx, pk: int, *, since: int) -> int | None:
    """The start of a model's first open anomaly from a time on."""
    query = select(func.min(AnomalyRow.start)).filter_by(recipe=pk, status="open")
    return tx.connection.scalar(query.where(AnomalyRow.start >= since))


def newest(
    tx: Tx, *, model: str | None, meter: str | None, below: int | None, limit: int, **equal: str | None
) -> Sequence[Any]:
    """Anomalies with those column values, each with its model, the last stored first."""
    given = [getattr(AnomalyRow, name) == value for name, value in equal.items() if value is not None]
    query = select(AnomalyRow, RecipeRow).join(RecipeRow).where(*given)
    if model is not None:
        query = query.where(RecipeRow.id == model)
    if meter is not None:
        query = query.where(RecipeRow.spec["meter"].as_string() == meter)
    if below is not None:
        query = query.where(AnomalyRow.pk < below)
    return tx.session.execute(query.order_by(AnomalyRow.pk.desc()).limit(limit)).all()

"""Queries on budgets."""

from collections.abc import Sequence

from sqlalchemy import select

from app.storage.store import Tx
from app.storage.tables.money import BudgetRow


def find(tx: Tx, pk: int, number: int) -> BudgetRow | None:
    """A model's budget of that number."""
    return tx.session.get(BudgetRow, (pk, number))


def newest(tx: Tx, pk: int, *, below: int | None = None, limit: int = 1) -> Sequence[BudgetRow]:
    """A model's budgets, newest first."""
    query = select(BudgetRow).where(
        BudgetRow.recipe == pk, *([] if below is None else [BudgetRow.number < below])
    )
    return tx.session.scalars(query.order_by(BudgetRow.number.desc()).limit(limit)).all()

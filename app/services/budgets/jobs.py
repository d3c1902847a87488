"""The job that makes a budget."""

from typing import Any

from app.schemas.budgets import BudgetIn
from app.services.budgets import catalog
from app.services.running import Work
from app.storage.store import Tx


def make(tx: Tx, work: Work) -> dict[str, Any]:
    """Make and store a model's budget."""
    return catalog.make(tx, work.subject, BudgetIn(**work.parameters), work.progress).model_dump()

"""Queries on API keys."""

from collections.abc import Sequence

from sqlalchemy import select

from app.storage.store import Tx
from app.storage.tables.operations import KeyRow


def every(tx: Tx) -> Sequence[KeyRow]:
    """All keys, revoked ones too, oldest first."""
    return tx.session.scalars(select(KeyRow).order_by(KeyRow.created_at)).all()

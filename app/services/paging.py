"""Cutting lists into pages."""

from collections.abc import Callable, Sequence
from typing import TypeVar

Row = TypeVar("Row")


def cut(rows: Sequence[Row], limit: int, cursor: Callable[[Row], object]) -> tuple[Sequence[Row], str | None]:
    """From up to `limit` + 1 rows, the page and the cursor that its last row gives if there are more."""
    return rows[:limit], str(cursor(rows[limit - 1])) if len(rows) > limit else None

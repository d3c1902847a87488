"""The operator's limits, in the form in which the readers take them."""

from app.formats.options import Limits
from app.storage.store import Tx


def read_limits(tx: Tx) -> Limits:
    """The most that is read from one body."""
    settings = tx.settings
    return Limits(size=settings.max_decompressed_bytes, rows=settings.max_rows, depth=settings.max_json_depth)

"""Keeping the reading of bodies within the operator's limits."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from app.formats.options import Limits
from app.storage.store import Tx

_LARGE = 2**20


def read_limits(tx: Tx) -> Limits:
    """The most that is read from one body."""
    settings = tx.settings
    return Limits(size=settings.max_decompressed_bytes, rows=settings.max_rows, depth=settings.max_json_depth)


@contextmanager
def memory_returned(content: bytes) -> Iterator[None]:
    """Around the work on a large body, have glibc give back the freed memory that it keeps by thread."""
    trim = (
        getattr(ctypes.CDLL(None), "malloc_trim", None)
        if len(content) > _LARGE and sys.platform == "linux"
        else None
    )
    if trim:
        trim(0)
    try:
        yield
    finally:
        if trim:
            trim(0)

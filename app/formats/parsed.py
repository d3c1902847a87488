"""What a reader is told about the meters, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.analytics.notices import Notice
from app.analytics.resample import MeterShape

Meters = Callable[[str], MeterShape | None]
"""Finds a meter by id."""


@dataclass
class Batch:
    """One meter's readings in its own unit, stamped at their starts, sorted, with no time twice."""

    times: NDArray[np.int64]
    """Microseconds since 1970 UTC."""
    values: NDArray[Any]
    """Floats with NaN for a missing value; for a state meter, labels with None."""
    quality: NDArray[np.int8]
    """`GOOD`, `UNCERTAIN` or `BAD` of `app.analytics.resample`."""


@dataclass(frozen=True)
class Rejection:
    """A row that could not be read, counted from 1 as the sender's editor shows it."""

    row: int
    code: str
    detail: str


@dataclass
class Parsed:
    """Everything read from one body."""

    batches: dict[str, Batch]
    rejections: list[Rejection] = field(default_factory=list)
    read_as: dict[str, Any] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

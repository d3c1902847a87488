"""Whether the rows of a Flux answer are windows, which `aggregateWindow` stamps at their stops."""

from dataclasses import dataclass

import numpy as np

from app.formats.cells.column import Index, groups
from app.formats.cells.date_order import DAY
from app.formats.cells.stamps import HOUR

AGGREGATES = ("mean", "sum", "median", "min", "max", "first", "last", "integral", "spread", "increase")
"""InfluxDB's query builder names a result after the function that it applies to each window."""


@dataclass(frozen=True)
class Windows:
    """Each row's length in microseconds, and which rows the query's range cuts short."""

    lengths: Index
    partial: Index


def _one_table(times: Index, start: int, stop: int) -> tuple[Index, Index]:
    lengths = np.diff(times, prepend=start)
    inner = lengths[1 : len(times) - (times[-1] == stop)]
    usual = inner.min() if len(inner) else lengths.max()
    longest = inner.max() if len(inner) and inner.max() <= 1.2 * usual else usual
    # Days differ by an hour, and months by three days.
    allowed = 0 if usual < DAY - HOUR else HOUR if usual < 27 * DAY else 3 * DAY + HOUR
    return np.where(lengths > 1.2 * usual, usual, lengths), lengths < min(usual, longest - allowed)


def windows_of(
    times: Index, starts: Index, stops: Index, tables: Index, *, is_aggregate: bool
) -> Windows | None:
    """The rows as windows, if they are. A range never holds a raw point at its stop.

    Args:
        tables: For each row, the number of its table from 0.
        is_aggregate: The result is named after a function, which counts where the last window is left out.
    """
    steps = np.diff(times)[np.diff(tables) == 0]
    is_even = len(steps) > 1 and np.mean(steps == steps.min()) > 0.5
    if (times <= starts).any() or not ((times == stops).any() or (is_aggregate and is_even)):
        return None
    lengths, partial = np.zeros_like(times), np.zeros(len(times), dtype=bool)
    for rows in groups(tables):
        rows = rows[np.argsort(times[rows], kind="stable")]
        lengths[rows], partial[rows] = _one_table(times[rows], starts[rows[0]], stops[rows[-1]])
    return Windows(lengths, partial)

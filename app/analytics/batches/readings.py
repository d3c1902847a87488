"""What was measured of a process, and how to see only the part of it that was known at some time."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics.resample import Pieces
from app.analytics.site import Site, Span
from app.analytics.timegrid import MICROS, from_micros, micro, to_micros

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
State = dict[str, Any]

MINUTE = 60 * MICROS
HOUR = 60 * MINUTE
DAY = 24 * HOUR
FOREVER = 2**62
STEP_SECONDS = (60, 30, 15, 10, 5)
"""The grids on which a process may be learnt."""


@dataclass(frozen=True)
class Readings:
    """A process's meters as pieces, with times in microseconds."""

    labels: Pieces
    """The phase meter: one piece for each reading. Empty if the process has none."""
    meters: dict[str, Pieces]
    """The main meter, then its followers. Amounts are in the meter's unit of power times an hour."""
    drivers: dict[str, Pieces] = field(default_factory=dict)
    """Levels or labels; each is known from its piece's start."""
    spans: tuple[Span, ...] = ()
    timezone: str = "UTC"
    site: Site | None = None
    """The calendar of public holidays."""
    log: pd.DataFrame | None = None
    """The batch log, laid out as `logbook` describes."""

    @property
    def power(self) -> Pieces:
        """The main meter."""
        return next(iter(self.meters.values()))

    def between(self, start: int, end: int) -> "Readings":
        """What was known at `end`, back to `start`. An amount is known once its interval is over."""
        return replace(
            self,
            labels=_held(self.labels, start, end),
            meters={name: _finished(found, start, end) for name, found in self.meters.items()},
            drivers={name: _held(found, start, end) for name, found in self.drivers.items()},
            log=None if self.log is None else self.log[self.log["end"].between(start, end)],
        )

    def marked(self, kinds: Collection[str]) -> Ints:
        """The start and end of every event of those kinds, one row each."""
        return span_bounds(self.spans, kinds)


def span_bounds(spans: Iterable[Span], kinds: Collection[str]) -> Ints:
    """The start and end of every span of those kinds, one row each, in order."""
    rows = [
        (micro(span.start), FOREVER if span.end is None else micro(span.end))
        for span in spans
        if span.kind in kinds
    ]
    return np.array(sorted(rows), dtype=np.int64).reshape(-1, 2)


def wall_clock(times: Ints, timezone: str) -> Ints:
    """What the local clock showed at those times, in microseconds since 1970."""
    return to_micros(from_micros(times, timezone).tz_localize(None))


def _held(found: Pieces, start: int, end: int) -> Pieces:
    part = slice(np.searchsorted(found.ends, start, side="right"), np.searchsorted(found.starts, end))
    return Pieces(found.starts[part], np.minimum(found.ends[part], end), found.values[part])


def _finished(found: Pieces, start: int, end: int) -> Pieces:
    part = slice(*np.searchsorted(found.ends, [start, end], side="right"))
    return Pieces(found.starts[part], found.ends[part], found.values[part])


def overlaps(starts: Ints, ends: Ints, spans: Ints) -> Flags:
    """Which of the intervals touch any of the spans, which are rows of start and end."""
    begun = np.searchsorted(np.sort(spans[:, 0]), ends)
    return begun > np.searchsorted(np.sort(spans[:, 1]), starts, side="right")


def amounts(found: Pieces, starts: Ints, ends: Ints) -> tuple[Floats, Floats]:
    """The amount measured in each interval, and the share of the interval that was measured."""
    if not len(found.starts):
        return np.zeros(len(starts)), np.zeros(len(starts))
    lengths = found.ends - found.starts
    totals, times = (np.append(0, np.cumsum(values)) for values in (found.values, lengths))

    def until(moments: Ints) -> tuple[Floats, Ints]:
        piece = np.maximum(np.searchsorted(found.starts, moments, side="right") - 1, 0)
        inside = np.clip(moments - found.starts[piece], 0, lengths[piece])
        return totals[piece] + found.values[piece] * (inside / lengths[piece]), times[piece] + inside

    (before, time_before), (after, time_after) = until(starts), until(ends)
    return after - before, (time_after - time_before) / np.maximum(ends - starts, 1)


def mean_power(found: Pieces, starts: Ints, ends: Ints) -> Floats:
    """The mean power in the measured part of each interval; NaN where under half was measured."""
    amount, share = amounts(found, starts, ends)
    hours = share * (ends - starts) / HOUR
    return np.divide(amount, hours, out=np.full(len(hours), np.nan), where=share >= 0.5)


def usual_length(found: Pieces) -> int:
    """How long a meter's pieces usually are."""
    return int(np.median(found.ends - found.starts)) if len(found.starts) else 0

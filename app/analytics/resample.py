"""From readings as sent to values on a grid.

Every kind of meter is first turned into pieces: spans of time, each with the amount that fell in it. What
no piece covers is a gap, so a bucket knows how much of it was measured.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics import counters, units
from app.analytics.timegrid import MICROS, Step, from_micros, shift_all, to_micros

MeterKind = Literal["interval", "rate", "counter", "gauge", "state", "virtual"]
GOOD, UNCERTAIN, BAD = 0, 1, 2
QUALITY_NAMES = ("good", "uncertain", "bad")
COMPLETE = 1 - 1e-9
"""The coverage from which a bucket counts as wholly measured."""

_HOUR = 3600 * MICROS
_SLACK = 0.2
"""A reading may start this share of an interval early or late and still join the one before it."""
_NEIGHBOURS = 9


@dataclass(frozen=True)
class MeterShape:
    """What it takes to interpret a meter's readings."""

    kind: str = "interval"
    unit: str = "kWh"
    interval: Step | None = None
    timezone: str = "UTC"
    max_gap: Step | None = None
    """The longest time between samples that is bridged."""
    rollover: float | None = None
    """The value at which a counter starts again from zero."""
    bidirectional: bool = False
    """The meter can export: its amounts may be negative, and a counter may run backwards."""

    @property
    def total_unit(self) -> str:
        """The unit of what the meter gives over a span."""
        return units.integral(self.unit)[0] if self.kind == "rate" else self.unit

    @property
    def has_spans(self) -> bool:
        """Whether a reading stands for an interval, and not for an instant."""
        return self.interval is not None and self.kind in ("interval", "rate", "gauge")


@dataclass(frozen=True)
class Pieces:
    """Sorted spans that do not overlap, in microseconds, with an amount, a level or a label for each."""

    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    values: NDArray[Any]

    def where(self, keep: NDArray[np.bool_]) -> "Pieces":
        """Only those pieces."""
        return Pieces(self.starts[keep], self.ends[keep], self.values[keep])


def interval_ends(times: NDArray[np.int64], interval: Step, timezone: str) -> NDArray[np.int64]:
    """Where the intervals that start at those times end."""
    if not interval.months and not interval.days:
        return times + interval.seconds * MICROS
    return to_micros(shift_all(from_micros(times, timezone), interval))


def overlapping(times: NDArray[np.int64], shape: MeterShape) -> NDArray[np.bool_]:
    """Which readings start well inside the interval of the one before."""
    if shape.interval is None or len(times) < 2:
        return np.zeros(len(times), dtype=bool)
    ends = interval_ends(times[:-1], shape.interval, shape.timezone)
    return np.append(False, ends - times[1:] > _SLACK * shape.interval.nominal * MICROS)


def _spans(times: NDArray[np.int64], interval: Step, timezone: str) -> NDArray[np.int64]:
    ends = interval_ends(times, interval, timezone)
    joined = times[1:] - ends[:-1] <= _SLACK * interval.nominal * MICROS
    ends[:-1] = np.where(joined, times[1:], ends[:-1])
    return ends


def _bridged(times: NDArray[np.int64], shape: MeterShape) -> NDArray[np.bool_]:
    """Which steps between samples are short enough to bridge.

    Without `max_gap` that is up to three times the usual step just before, and at least an hour.
    """
    steps = np.diff(times)
    if shape.max_gap is not None:
        return steps <= shape.max_gap.nominal * MICROS
    if shape.interval is not None:
        return steps <= max(3 * shape.interval.nominal * MICROS, _HOUR)
    usual = pd.Series(steps, dtype=float).rolling(_NEIGHBOURS, min_periods=_NEIGHBOURS).median().to_numpy()
    if len(steps):
        opening = np.sort(steps[:_NEIGHBOURS])
        usual = np.where(np.isnan(usual), opening[(len(opening) - 1) // 2], usual)
    return steps <= np.maximum(3 * usual, _HOUR)


def counter_pieces(times: NDArray[np.int64], values: NDArray[np.float64], shape: MeterShape) -> Pieces:
    """A register's increases, however far apart its readings are."""
    known = ~np.isnan(values)
    times, values = times[known], values[known]
    kept, increases = counters.increases(values, rollover=shape.rollover, bidirectional=shape.bidirectional)
    return Pieces(times[kept][:-1], times[kept][1:], increases)


def pieces(times: NDArray[np.int64], values: NDArray[Any], shape: MeterShape, *, until: int) -> Pieces:
    """A meter's sorted readings as pieces. NaN or None marks a gap. The last label is held to `until`."""
    if shape.kind == "counter":
        found = counter_pieces(times, values, shape)
        if not len(found.starts):
            return found
        return found.where(_bridged(np.append(found.starts, found.ends[-1]), shape) & ~np.isnan(found.values))
    if shape.kind == "state":
        ends = np.append(times[1:], np.maximum(times[-1:], until))
        if shape.max_gap is not None:
            ends = np.minimum(ends, times + shape.max_gap.nominal * MICROS)
        return Pieces(times, ends, values).where(pd.notna(values) & (ends > times))
    if shape.interval is not None:
        found = Pieces(times, _spans(times, shape.interval, shape.timezone), values)
    else:
        found = Pieces(times[:-1], times[1:], values[:-1]).where(_bridged(times, shape))
    found = found.where(~np.isnan(found.values))
    if shape.kind == "rate":
        hours = (found.ends - found.starts) / _HOUR
        return Pieces(found.starts, found.ends, found.values * hours * units.integral(shape.unit)[1])
    return found


def _cut(found: Pieces, bounds: NDArray[np.int64]) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[Any]]:
    """Cut pieces at bucket bounds: each cut's piece, its bucket and its length."""
    first = np.maximum(np.searchsorted(bounds, found.starts, side="right") - 1, 0)
    last = np.minimum(np.searchsorted(bounds, found.ends), len(bounds) - 1)
    counts = np.maximum(last - first, 0)
    piece = np.repeat(np.arange(len(counts)), counts)
    bucket = first[piece] + np.arange(len(piece)) - np.repeat(np.cumsum(counts) - counts, counts)
    length = np.minimum(found.ends[piece], bounds[bucket + 1]) - np.maximum(
        found.starts[piece], bounds[bucket]
    )
    return piece, bucket, length


def resample(found: Pieces, kind: str, edges: pd.DatetimeIndex) -> pd.DataFrame:
    """For each bucket the `value` of its measured part, and that part's share of it as `coverage`."""
    bounds, size = to_micros(edges), len(edges) - 1
    piece, bucket, length = _cut(found, bounds)
    covered = np.bincount(bucket, length, size).astype(float)
    value: Any
    if kind == "state":
        held = pd.Series(length).groupby([bucket, found.values[piece]], sort=False).sum()
        longest = held.sort_values(ascending=False, kind="stable").index.to_frame(index=False)
        longest = longest.drop_duplicates(0)
        value = np.full(size, None, dtype=object)
        value[longest[0].to_numpy(dtype=int)] = longest[1].to_numpy(dtype=object)
        value = pd.Series(value, index=edges[:-1], dtype=object)
    else:
        whole = covered[bucket] if kind == "gauge" else (found.ends - found.starts)[piece]
        value = np.where(
            covered > 0, np.bincount(bucket, found.values[piece] * (length / whole), size), np.nan
        )
    return pd.DataFrame({"value": value, "coverage": covered / np.diff(bounds)}, index=edges[:-1])


def usable(buckets: pd.DataFrame, kind: str, *, min_coverage: float | None = None) -> pd.Series:
    """The values of the buckets that are measured well enough; the others are gaps.

    An amount needs its whole bucket, unless `min_coverage` lets a part be scaled up. A level or a label
    needs half.
    """
    is_amount = kind not in ("gauge", "state")
    if min_coverage is None:
        min_coverage = COMPLETE if is_amount else 0.5
    value = buckets["value"] / buckets["coverage"].clip(upper=1) if is_amount else buckets["value"]
    return value.where(
        buckets["coverage"] >= min(min_coverage, COMPLETE), None if kind == "state" else np.nan
    )

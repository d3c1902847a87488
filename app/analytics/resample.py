"""From readings as sent to values on a grid.

Every kind of meter is first turned into pieces: spans of time, each with the amount that fell in it. What
no piece covers is a gap, so a bucket knows how much of it was measured.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics import counters, units
from app.analytics.timegrid import MICROS, Step, from_micros, shift_all, to_micros

MeterKind = Literal["interval", "rate", "counter", "gauge", "state", "virtual"]
GOOD, UNCERTAIN, BAD = 0, 1, 2
QUALITY_NAMES = ("good", "uncertain", "bad")
LEVELS = ("gauge", "state")
"""The kinds whose values do not add up over time."""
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
    reports_on_change: bool = False
    """A sample comes only when the value changes, so silence is a steady value and no gap."""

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
    whole: NDArray[np.bool_] | None = None
    """Pieces whose amount is known but not its course: they count only in a bucket that holds all of one."""

    def where(self, keep: NDArray[np.bool_]) -> "Pieces":
        """Only those pieces."""
        whole = None if self.whole is None else self.whole[keep]
        return Pieces(self.starts[keep], self.ends[keep], self.values[keep], whole)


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


def span_ends(times: NDArray[np.int64], interval: Step, timezone: str) -> NDArray[np.int64]:
    """Where readings end: after their interval, or at the next one if that starts about then or sooner."""
    ends = interval_ends(times, interval, timezone)
    joined = times[1:] - ends[:-1] <= _SLACK * interval.nominal * MICROS
    ends[:-1] = np.where(joined, times[1:], ends[:-1])
    return ends


def _usual_steps(times: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each step between samples, the median of it and those just before."""
    steps = np.diff(times)
    usual = pd.Series(steps, dtype=float).rolling(_NEIGHBOURS).median().to_numpy()
    opening = np.sort(steps[:_NEIGHBOURS])
    return np.where(np.isnan(usual), opening[(len(opening) - 1) // 2], usual).astype(np.int64)


def _bridged(times: NDArray[np.int64], shape: MeterShape) -> NDArray[np.bool_]:
    """Which steps are short enough to bridge: `max_gap`, or else three usual steps and at least an hour.

    Without `max_gap`, all are for a meter that reports on change.
    """
    if shape.max_gap is not None:
        return np.diff(times) <= shape.max_gap.nominal * MICROS
    if shape.reports_on_change:
        return np.ones(len(times) - 1, dtype=bool)
    usual = _usual_steps(times) if shape.interval is None else shape.interval.nominal * MICROS
    return np.diff(times) <= np.maximum(3 * usual, _HOUR)


def _counter_pieces(times: NDArray[np.int64], values: NDArray[np.float64], shape: MeterShape) -> Pieces:
    known = ~np.isnan(values)
    if known.sum() < 2:
        return Pieces(times[:0], times[:0], values[:0])
    kept, increases = counters.increases(
        values[known], times=times[known], rollover=shape.rollover, bidirectional=shape.bidirectional
    )
    places = np.flatnonzero(known)[kept]
    times = times[places]
    if not len(increases):
        return Pieces(times[:0], times[:0], increases)
    bridged = _bridged(times, shape)
    if shape.reports_on_change:  # Only a missing or bad sample tells that its link was down.
        was_down = np.diff(np.cumsum(~known)[places]) > 0
        bridged &= ~was_down | _bridged(times, replace(shape, reports_on_change=False))
    # A register that has not moved used nothing at any time in between, however long that was.
    whole = ~bridged & (increases != 0)
    return Pieces(times[:-1], times[1:], increases, whole)


def _sample_pieces(times: NDArray[np.int64], values: NDArray[np.float64], shape: MeterShape) -> Pieces:
    """A sample holds until the next. Before a gap a level holds for one usual step, and a rate not at all."""
    if len(times) < 2:
        return Pieces(times[:0], times[:0], values[:0])
    bridged, steps = _bridged(times, shape), np.diff(times)
    if shape.kind == "rate":
        return Pieces(times[:-1], times[1:], values[:-1]).where(bridged)
    usual = _usual_steps(times)
    if shape.max_gap is not None:
        usual = np.minimum(usual, shape.max_gap.nominal * MICROS)
    return Pieces(times, times + np.append(np.where(bridged, steps, usual), usual[-1]), values)


def pieces(times: NDArray[np.int64], values: NDArray[Any], shape: MeterShape, *, until: int) -> Pieces:
    """A meter's sorted readings as pieces. NaN or None marks a gap. The last label is held to `until`."""
    if shape.kind == "state":
        ends = np.append(times[1:], np.maximum(times[-1:], until))
        if shape.max_gap is not None:
            ends = np.minimum(ends, times + shape.max_gap.nominal * MICROS)
        found = Pieces(times, ends, values).where(ends > times)
    elif shape.kind == "counter":
        found = _counter_pieces(times, values, shape)
    elif shape.interval is not None:
        found = Pieces(times, span_ends(times, shape.interval, shape.timezone), values)
    else:
        found = _sample_pieces(times, values, shape)
    return integrated(found.where(pd.notna(found.values)), shape)


def integrated(found: Pieces, shape: MeterShape) -> Pieces:
    """A rate meter's pieces with amounts in place of rates; any other meter's as they are."""
    if shape.kind != "rate":
        return found
    hours = (found.ends - found.starts) / _HOUR
    return Pieces(found.starts, found.ends, found.values * hours * units.integral(shape.unit)[1])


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


def overlay(layers: Pieces, kind: str) -> Pieces:
    """Pieces that may overlap as pieces that do not: a later one hides what lies under it."""
    bounds = np.unique(np.concatenate([layers.starts, layers.ends]))
    if not len(bounds):
        return layers
    piece, bucket, _ = _cut(layers, bounds)
    top = np.full(len(bounds) - 1, -1)
    np.maximum.at(top, bucket, piece)
    values = layers.values[top]
    if kind not in LEVELS:
        values = values * (np.diff(bounds) / (layers.ends - layers.starts)[top])
    return Pieces(bounds[:-1], bounds[1:], values).where(top >= 0)


def _longest_held(held: list[pd.Series], size: int) -> NDArray[np.object_]:
    """From the time that each (bucket, label) was held, each bucket's longest label."""
    labels = np.full(size, None, dtype=object)
    total = pd.concat(held).groupby(level=[0, 1], sort=False).sum()
    longest = total.sort_values(ascending=False, kind="stable").index.to_frame(index=False).drop_duplicates(0)
    labels[longest[0].to_numpy(dtype=int)] = longest[1].to_numpy(dtype=object)
    return labels


def resample(found: Pieces | Iterable[Pieces], kind: str, edges: pd.DatetimeIndex) -> pd.DataFrame:
    """For each bucket the `value` of its measured part, and that part's share of it as `coverage`.

    A long series may come in several lots of pieces, so that it need not be in memory at once.
    """
    bounds, size = to_micros(edges), len(edges) - 1
    covered, total, held = np.zeros(size), np.zeros(size), []
    for lot in [found] if isinstance(found, Pieces) else found:
        piece, bucket, length = _cut(lot, bounds)
        share = length / (lot.ends - lot.starts)[piece]
        if lot.whole is not None:
            fits = ~lot.whole[piece] | (share == 1)
            piece, bucket, length, share = piece[fits], bucket[fits], length[fits], share[fits]
        covered += np.bincount(bucket, length, size)
        if kind == "state":
            held.append(pd.Series(length).groupby([bucket, lot.values[piece]], sort=False).sum())
        else:
            weight = length / np.diff(bounds)[bucket] if kind == "gauge" else share
            total += np.bincount(bucket, lot.values[piece] * weight, size)
    coverage = pd.Series(covered / np.diff(bounds), index=edges[:-1])
    if kind == "state":
        value = pd.Series(_longest_held(held, size), index=coverage.index, dtype=object)
    else:
        value = (total / coverage if kind == "gauge" else pd.Series(total, coverage.index)).where(covered > 0)
    return pd.DataFrame({"value": value, "coverage": coverage})


def usable(buckets: pd.DataFrame, kind: str, *, min_coverage: float | None = None) -> pd.Series:
    """The values of the buckets that are measured well enough; the others are gaps.

    An amount needs its whole bucket, unless `min_coverage` lets a part be scaled up. A level or a label
    needs half.
    """
    is_amount = kind not in LEVELS
    if min_coverage is None:
        min_coverage = COMPLETE if is_amount else 0.5
    value = buckets["value"] / buckets["coverage"].clip(upper=1) if is_amount else buckets["value"]
    return value.where(
        buckets["coverage"] >= min(min_coverage, COMPLETE), None if kind == "state" else np.nan
    )

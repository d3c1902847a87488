"""One meter's readings as written, made into a batch: in UTC, in the meter's unit, each time once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics import units
from app.analytics.notices import InputError
from app.analytics.resample import MeterShape, interval_ends, overlapping, span_ends
from app.analytics.timegrid import MICROS, Step, moment
from app.formats import intervals, spans, summer_time
from app.formats.cells.column import Index
from app.formats.cells.stamps import HOUR, Stamps
from app.formats.cells.unit_hints import fits
from app.formats.clock import AMBIGUOUS, FILLER, ONCE, SKIPPED, Placed, direction, place, with_late_midnights
from app.formats.doubts import warn_of_values
from app.formats.findings import Findings
from app.formats.options import ReadOptions
from app.formats.parsed import Batch
from app.formats.refit import refitted, to_own_ends

Conflict = Callable[[Index, Index], None]
"""Told the `origins` of pairs of readings that differ at one time. It may refuse the file with a reason."""


@dataclass
class Series:
    """Readings whose every cell could be read, in the file's order."""

    rows: Index
    origins: Index
    """Their positions in what they were read from."""
    stamps: Stamps
    values: NDArray[Any]
    quality: NDArray[np.int8]
    units: tuple[Index, list[str]] | None = None
    """Each reading's unit; an empty one is the meter's."""
    stamp: str | None = "start"
    """`start` or `end`; None if the file does not say."""
    step_may_change: bool = False
    """Whether a steady run of other steps than the meter's shows readings of that length."""

    def take(self, at: Any) -> "Series":
        """Only those readings."""
        if isinstance(at, np.ndarray) and at.dtype == bool and at.all():
            return replace(self)
        parts = {name: getattr(self, name)[at] for name in ("rows", "origins", "values", "quality")}
        return replace(
            self,
            stamps=self.stamps.take(at),
            units=self.units and (self.units[0][at], self.units[1]),
            **parts,
        )


def _shown(micros: int) -> str:
    return str(np.datetime64(int(micros), "us").astype("M8[s]")).replace("T", " ")


def _reject_unplaced(series: Series, placed: Placed, timezone: str, findings: Findings) -> Index:
    """Which readings have an instant."""
    if not placed.fates.any():
        return np.ones(len(placed.fates), dtype=bool)
    wall = series.stamps.wall
    skipped = np.flatnonzero(placed.fates == SKIPPED)
    advice = summer_time.advice_on_skipped(wall, placed.fates, timezone, findings) if len(skipped) else ""
    findings.reject(
        series.rows,
        skipped,
        "nonexistent_time",
        lambda at: f"{_shown(wall[at])} does not exist on that day in {timezone}. {advice}",
    )
    findings.reject(
        series.rows,
        np.flatnonzero(placed.fates == AMBIGUOUS),
        "ambiguous_time",
        lambda at: (
            f"{_shown(wall[at])} comes twice in {timezone}, and the order of the rows does not tell "
            "which is meant: give the time with its offset."
        ),
    )
    if fillers := int((placed.fates == FILLER).sum()):
        findings.warn(
            "skipped_hour", f"{fillers} zeros or blanks at times that the clock skips were left out."
        )
    if (placed.fates == ONCE).any():
        findings.warn(
            "repeated_hour_once",
            f"The hour that {timezone} repeats on {_shown(wall[placed.fates == ONCE][0])[:10]} is given only "
            "once, and was taken as its first turn; the second is a gap."
            + " Set timezone if the file is not on that clock."
            * (not summer_time.shows_change(wall[placed.fates != FILLER], timezone)),
        )
    return (placed.fates == 0) | (placed.fates == ONCE)


def in_unit(
    values: Index, times: Index, unit: str, shape: MeterShape, coarse: bool = False, ends: Index | None = None
) -> Index:
    """Values in the meter's unit. A mean rate and an amount differ by the length of the reading.

    A reading lasts for the meter's interval, unless `ends` are given.
    """
    if not shape.unit:
        return values
    if units.compatible(unit, shape.unit):
        return units.convert(values, unit, shape.unit)
    if shape.interval is None or shape.kind not in ("interval", "rate") or not fits(unit, shape.unit):
        raise InputError(
            "unit_mismatch",
            f"Values in {unit} cannot become the {shape.unit} of this {shape.kind} meter: "
            "choose another value_column, or correct unit.",
        )
    if coarse:
        choice = intervals.step_choice(np.diff(np.unique(times)))
        raise InputError(
            "interval_mismatch",
            f"The readings are further apart than the meter's interval of {shape.interval}, so {unit} "
            f"cannot be made {shape.unit}: {intervals.step_advice(choice)}.",
            **choice,
        )
    hours = ((interval_ends(times, shape.interval, shape.timezone) if ends is None else ends) - times) / HOUR
    if units.is_rate(unit):
        total, hourly = units.integral(unit)
        return units.convert(values * hourly * hours, total, shape.unit)
    total, hourly = units.integral(shape.unit)
    return units.convert(values, unit, total) / hourly / hours


def _converted(
    series: Series, times: Index, ends: Index | None, shape: MeterShape, coarse: bool, findings: Findings
) -> Index:
    if series.units is None or shape.kind == "state":
        return series.values
    codes, names = series.units
    values = series.values.copy()
    for code in np.flatnonzero(np.bincount(codes[~np.isnan(values)])):
        if names[code]:
            at, (factor, unit) = codes == code, units.multiple(names[code])
            own_ends = None if ends is None else ends[at]
            values[at] = factor * in_unit(
                values[at], times[at], units.check_unit(unit), shape, coarse, own_ends
            )
            findings.read_as.setdefault("unit", names[code])
            if shape.unit and (doubt := units.doubt_between(unit, shape.unit)):
                findings.warn(doubt.code, doubt.detail)
    return values


def _once_each(
    series: Series, times: Index, shape: MeterShape, findings: Findings, conflict: Conflict | None
) -> Index | slice:
    """The positions to keep, in time order. A time with two different readings keeps neither."""
    if (np.diff(times) > 0).all():
        return slice(None)
    order = np.argsort(times, kind="stable")
    first = np.append(True, np.diff(times[order]) > 0)
    if first.all():
        return order
    run = np.cumsum(first) - 1
    leader = order[first][run]
    values, quality = series.values, series.quality
    same = (values[order] == values[leader]) | (pd.isna(values[order]) & pd.isna(values[leader]))
    differs = ~same | (quality[order] != quality[leader])
    if differs.any() and conflict:
        conflict(series.origins[leader[differs]], series.origins[order[differs]])
    findings.reject(
        series.rows[order],
        np.flatnonzero(differs),
        "duplicate_time",
        lambda at: (
            f"{moment(times[order[at]], shape.timezone).isoformat()} is also in row "
            f"{series.rows[leader[at]]}, with another value."
        ),
    )
    if repeats := int((~first & ~differs).sum()):
        findings.warn("repeated_rows", f"{repeats} readings repeat an earlier one and were counted once.")
    return order[first & ~np.isin(run, run[differs])]


def _without_overlaps(batch: Batch, rows: Index, shape: MeterShape, findings: Findings) -> Batch:
    late = overlapping(batch.times, shape) if shape.has_spans else np.zeros(0, dtype=bool)
    if not late.any():
        return batch
    step = int(np.median(np.diff(batch.times))) // MICROS
    if late.mean() > 0.4 and len(late) > 4:
        choice = intervals.step_choice(np.diff(batch.times))
        raise InputError(
            "interval_mismatch",
            f"The readings are {intervals.spoken(step)} apart, but the meter's interval is {shape.interval}: "
            f"{intervals.step_advice(choice)}. If they are of several series, keep one with where.",
            **choice,
        )
    findings.reject(
        rows,
        np.flatnonzero(late),
        "overlapping_interval",
        lambda at: f"The reading starts inside the {shape.interval} interval of row {rows[at - 1]}.",
    )
    return Batch(batch.times[~late], batch.values[~late], batch.quality[~late])


def _marked(
    series: Series, way: int, shape: MeterShape, options: ReadOptions, findings: Findings
) -> tuple[Stamps, str]:
    stamps = series.stamps
    is_bare_end = series.stamp == "end" and not (options.stamp or stamps.has_clock)
    if is_bare_end and shape.interval and shape.interval.days:
        raise InputError(
            "ambiguous_stamp",
            "The dates are headed as ends: set stamp=end if each is the day after its interval, "
            "or stamp=start if it is the interval's own first day.",
            parameter="stamp",
            choices=["start", "end"],
        )
    if way and series.stamp != "start" and stamps.has_clock and not stamps.period:
        stamps = with_late_midnights(stamps, shape.interval.nominal * MICROS if shape.interval else 0)
    return intervals.marked(stamps, options.stamp or series.stamp, shape, findings)


def _read_batch(
    series: Series, shape: MeterShape, options: ReadOptions, findings: Findings, conflict: Conflict | None
) -> Batch:
    way = direction(series.stamps)
    series = series.take(slice(None, None, -1)) if way < 0 else series
    stamps, stamp = _marked(series, way, shape, options, findings)
    timezone = options.timezone or stamps.zone or shape.timezone
    placed = place(stamps, timezone, ends=stamp == "end", ordered=bool(way), values=series.values)
    kept = _reject_unplaced(replace(series, stamps=stamps), placed, timezone, findings)
    if series.step_may_change and not options.step:
        stamps = spans.with_changing_steps(stamps, placed, stamp, shape)
    kept &= intervals.lengths_agree(stamps, placed.near_change, series.rows, shape, findings)
    summer_time.note_zone(stamps, placed, timezone, shape, findings)
    times, near_change = intervals.starts(placed.times, stamps, stamp, shape, timezone), placed.near_change
    if not kept.all():
        times, near_change, stamps = times[kept], near_change[kept], stamps.take(kept)
    if not len(times):
        return Batch.empty(shape)
    ends = spans.own_ends(stamps, times, near_change, shape, timezone)
    series, is_dated = series.take(kept), not stamps.has_clock
    del placed, stamps
    coarse = ends is None and intervals.is_coarser(times, shape, findings, fewest=2 if is_dated else 8)
    try:
        series = replace(series, values=_converted(series, times, ends, shape, coarse, findings))
    except InputError:  # A unit that does not fit may be that of a second series, which is the better advice.
        _once_each(series, times, shape, Findings(), conflict)
        raise
    order = _once_each(series, times, shape, findings, conflict)
    batch = Batch(times[order], series.values[order], series.quality[order])
    warn_of_values(batch, shape, findings)
    if ends is None or not len(batch.times):
        return _without_overlaps(batch, series.rows[order], shape, findings)
    return to_own_ends(batch, ends[order], series.rows[order], shape, findings)


def to_batch(
    series: Series,
    shape: MeterShape,
    options: ReadOptions,
    findings: Findings,
    conflict: Conflict | None = None,
) -> Batch:
    """The readings that can be stored. The others are rejected in `findings`."""
    if not len(series.rows):
        return Batch.empty(shape)
    step = Step.parse_grid(options.step) if options.step else None
    if step and not shape.has_spans:
        findings.warn("ignored_parameter", "step is for meters whose readings each cover an interval.")
    if step is None or step == shape.interval or not shape.has_spans:
        return _read_batch(series, shape, options, findings, conflict)
    batch = _read_batch(series, replace(shape, interval=step), options, findings, conflict)
    are_bills = shape.interval is not None and step.months > shape.interval.months > 0
    return refitted(batch, span_ends(batch.times, step, shape.timezone), shape, findings, are_bills=are_bills)

"""Whether stamps mark starts or ends, and whether a file's intervals are the meter's."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics.notices import InputError
from app.analytics.resample import MeterShape
from app.analytics.timegrid import (
    DAY_SECONDS,
    MICROS,
    MONTH,
    Step,
    from_micros,
    localize,
    shift_all,
    to_micros,
)
from app.formats import spans
from app.formats.cells.column import Index
from app.formats.cells.date_order import DAY
from app.formats.cells.stamps import HOUR, LOCAL, MINUTE, NO_CLOCK, Stamps
from app.formats.findings import Findings


def spoken(seconds: int) -> str:
    """A length of time as an ISO 8601 duration."""
    days, seconds = divmod(max(seconds, 1), DAY // MICROS)
    return str(Step(days=days, seconds=seconds))


def step_choice(lengths: Index) -> dict[str, Any]:
    """The `parameter` and `choices` that a refusal offers for readings that are mostly so long, if any."""
    usual = int(np.quantile(lengths, 0.5, method="lower")) if len(lengths) else 0
    if usual >= 27 * DAY:
        steps = [str(Step(months=round(usual / MICROS / MONTH.nominal)))]
    elif usual >= DAY - HOUR:
        steps = [f"P{round(usual / DAY)}D"]
    else:  # An end may be written as the last minute or second within the interval.
        seconds = [(usual + short) // MICROS for short in (0, MICROS, MINUTE)]
        seconds.sort(key=lambda count: count % 300 > 0)
        steps = [spoken(count) for count in seconds if count > 0 and DAY_SECONDS % count == 0]
    return {"parameter": "step", "choices": steps[:1]} if steps and usual > 0 else {}


def step_advice(choice: dict[str, Any]) -> str:
    """What to do about readings of another length, given their `step_choice`."""
    fit = f", or set step={choice['choices'][0]} to fit them to this one" if choice else ""
    return f"use a meter with the file's interval{fit}"


def _shown_by_lengths(stamps: Stamps) -> str | None:
    """Where the rows' lengths differ, each is the time either since the row before or until the next."""
    if stamps.lengths is None:
        return None
    steps = np.diff(stamps.wall)
    as_ends, as_starts = ((steps == lengths).sum() for lengths in (stamps.lengths[1:], stamps.lengths[:-1]))
    return None if as_ends == as_starts else "end" if as_ends > as_starts else "start"


def _inferred(stamps: Stamps, step: int, findings: Findings) -> str:
    """What stamps mark when nothing says so. Days from 00:15 to midnight are stamped at their ends."""
    if (stamps.clock == DAY).any():
        return "end"
    if step > 20 * DAY and len(np.unique(pd.DatetimeIndex(stamps.days.astype("M8[D]")).day)) > 2:
        findings.warn(
            "stamp_assumed",
            "The dates fall on different days of the month, and were taken as the starts of their periods; "
            "set stamp=end if they are the days on which the meter was read.",
        )
    wall = stamps.wall
    first, last = int(wall.min()), int(wall.max())
    if step >= DAY or first % DAY != step or (stamps.offsets == 0).all():
        return "start"
    if step >= HOUR and last - first < DAY - step:
        return "start"
    if last % DAY or (step >= HOUR and (stamps.offsets != LOCAL).all()):
        findings.warn(
            "stamp_assumed",
            "The first time is one interval after midnight. Times were taken as the starts of their "
            "intervals; set stamp=end if they are the ends.",
        )
        return "start"
    if step >= HOUR:  # Days of UTC, shown on the Central European clock, look the same.
        raise InputError(
            "ambiguous_stamp",
            "The times run from one interval after midnight to midnight: set stamp=end if each marks the "
            "end of its interval, or stamp=start.",
            parameter="stamp",
            choices=["start", "end"],
        )
    findings.warn(
        "stamp_inferred",
        "The times run from one interval after midnight to midnight, so they were taken as the ends of "
        "their intervals; set stamp=start if they are not.",
    )
    return "end"


def _are_month_ends(stamps: Stamps) -> bool:
    next_days = (stamps.days.astype(np.int64) + 1).view("M8[D]")
    return bool((next_days.astype("M8[M]") == next_days).all() and (stamps.offsets == LOCAL).all())


def _rounded_up(stamps: Stamps, step: int) -> Stamps:
    """Ends that are written as the last minute or second within the interval, made true ends."""
    for short in (MINUTE, MICROS, 1000):
        if step > short and ((stamps.clock + short) % min(step, DAY) == 0).all():
            return replace(stamps, clock=stamps.clock + short)
    return stamps


def marked(stamps: Stamps, stamp: str | None, shape: MeterShape, findings: Findings) -> tuple[Stamps, str]:
    """The stamps, and whether they are each interval's `start` or `end`."""
    if stamps.is_range and stamp == "end":
        findings.warn("stamp_ignored", "The file gives the start of each interval too, so that was used.")
    stamp = "end" if stamps.period else "start" if stamps.is_range else stamp
    stamp = stamp or _shown_by_lengths(stamps)
    if shape.interval is None or not shape.has_spans:
        if stamp == "end" and shape.kind in ("rate", "state") and spans.stated_lengths(stamps) is None:
            findings.warn(
                "stamp_ignored",
                "Neither the file nor the meter says how long a reading lasts, so each value holds from its "
                "time onward. Send the starts too, if the times are ends.",
            )
        return stamps, stamp or "start"
    step = shape.interval.nominal * MICROS
    if shape.interval.months and not stamps.clock.any() and _are_month_ends(stamps):
        stamps, stamp = replace(stamps, days=stamps.days + 1), "end"
    stamp = stamp or _inferred(stamps, step, findings)
    findings.read_as.setdefault("stamp", stamp)
    return _rounded_up(stamps, step) if stamp == "end" else stamps, stamp


def starts(times: Index, stamps: Stamps, stamp: str, shape: MeterShape, timezone: str) -> NDArray[np.int64]:
    """Where the readings with those stamped instants start."""
    if stamp == "start" or shape.kind == "counter":
        return times
    interval, lengths = shape.interval if shape.has_spans else None, spans.stated_lengths(stamps)
    opens = _an_interval_before(times, stamps, interval, shape, timezone) if interval else times
    slack = step // 5 if (step := interval.nominal * MICROS if interval else 0) > 20 * DAY else 0
    if lengths is not None and (own := (lengths > 0) & (lengths != step)).any():
        on_clock = (lengths % DAY == 0) & (stamps.offsets == LOCAL)
        wall = from_micros(stamps.wall - lengths, "UTC").tz_localize(None)
        stated = np.where(on_clock, to_micros(localize(wall, timezone)), times - lengths)
        opens, slack = np.where(own, stated, opens), min(slack, DAY + HOUR)
    if slack:  # A bill starts where the one before it ends.
        ends = np.unique(times)
        previous = ends[np.maximum(np.searchsorted(ends, times) - 1, 0)]
        opens = np.where((previous < times) & (np.abs(previous - opens) <= slack), previous, opens)
    return opens


def _an_interval_before(
    times: Index, stamps: Stamps, interval: Step, shape: MeterShape, timezone: str
) -> NDArray[np.int64]:
    is_local = bool((stamps.offsets == LOCAL).all())
    if interval.seconds > 3600 and is_local:  # Shifts keep to the clock.
        wall = from_micros(stamps.wall - interval.seconds * MICROS, "UTC").tz_localize(None)
        return to_micros(localize(wall, timezone))
    if interval.seconds:
        return times - interval.seconds * MICROS
    if not is_local and not (stamps.clock % DAY).any() and len(np.unique(stamps.offsets)) == 1:
        offset = int(stamps.offsets[0]) * MICROS
        if (to_micros(from_micros(times, shape.timezone).tz_localize(None)) % DAY).any():
            return to_micros(shift_all(from_micros(times + offset, "UTC"), interval, -1)) - offset
    return to_micros(shift_all(from_micros(times, timezone if is_local else shape.timezone), interval, -1))


def lengths_agree(
    stamps: Stamps, near_change: NDArray[np.bool_], rows: Index, shape: MeterShape, findings: Findings
) -> NDArray[np.bool_]:
    """Which readings are as long as the meter's interval or can be fitted to it, where lengths are stated."""
    lengths = spans.stated_lengths(stamps)
    if lengths is not None and not shape.has_spans and shape.kind != "counter":
        backwards = (lengths < NO_CLOCK) & ~near_change
        findings.reject(
            rows, np.flatnonzero(backwards), "invalid_time", lambda _: "The row ends before it starts."
        )
        return ~backwards
    if lengths is None or shape.interval is None or shape.kind not in ("interval", "rate"):
        return np.ones(len(rows), dtype=bool)
    step = shape.interval.nominal * MICROS
    agree = spans.as_long_as(lengths, near_change, step)
    # A file that is coarser throughout more likely has the wrong meter, unless it has a column for its step.
    names_step = not (stamps.is_range or stamps.period) and len(rows) > 1
    if not agree.all() and (names_step or agree.any() or np.median(lengths) < step):
        agree |= spans.can_be_refitted(lengths, agree, shape)
        agree |= near_change & (((lengths + HOUR) % DAY <= HOUR) | (lengths <= 2 * HOUR) & (lengths > 0))
        if step > DAY and not stamps.has_clock:  # A day that is its own first and last.
            agree |= lengths == 0

    def detail(at: int) -> str:
        length = spoken(abs(int(lengths[at])) // MICROS)
        if lengths[at] < 0:
            return f"A reading ends {length} before it starts: check time_column and date_order."
        return f"A reading covers {length}, but the meter's interval is {shape.interval}."

    if not (agree & ~near_change).any() and not agree.all():
        choice = step_choice(lengths[~agree]) if lengths[agree.argmin()] > 0 else {}
        raise InputError(
            "interval_mismatch",
            f"{detail(int(agree.argmin()))} To store the file, {step_advice(choice)}.",
            **choice,
        )
    findings.reject(rows, np.flatnonzero(~agree), "interval_mismatch", detail)
    return agree


def is_coarser(times: Index, shape: MeterShape, findings: Findings, *, fewest: int) -> bool:
    """Whether `fewest` readings or more follow each other evenly, further apart than the meter's interval."""
    if shape.interval is None or shape.kind not in ("interval", "rate") or len(times) < fewest:
        return False
    steps = np.diff(np.sort(times))
    steps = steps[steps > 0]
    least = int(steps.min()) if len(steps) else 0
    if least < 1.5 * shape.interval.nominal * MICROS or np.mean(steps < 1.15 * least) < 0.8:
        return False
    findings.warn(
        "coarser_than_meter",
        f"The readings are {spoken(least // MICROS)} apart, but each was taken to cover the meter's interval "
        f"of {shape.interval}, with gaps between. If each covers more, {step_advice(step_choice(steps))}.",
    )
    return True

"""Whether stamps mark starts or ends, and whether a file's intervals are the meter's."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from app.analytics.notices import InputError
from app.analytics.resample import MeterShape
from app.analytics.timegrid import MICROS, Step, from_micros, localize, shift_all, to_micros
from app.formats.cells.column import Index
from app.formats.cells.date_order import DAY
from app.formats.cells.stamps import HOUR, LOCAL, MINUTE, NO_CLOCK, Stamps
from app.formats.findings import Findings


def spoken(seconds: int) -> str:
    """A length of time as an ISO 8601 duration."""
    days, seconds = divmod(max(seconds, 1), DAY // MICROS)
    return str(Step(days=days, seconds=seconds))


def _inferred(stamps: Stamps, step: int, findings: Findings) -> str:
    """What stamps mark when nothing says so. Days from 00:15 to midnight are stamped at their ends."""
    if (stamps.clock == DAY).any():
        return "end"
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
    if shape.interval is None or not shape.has_spans:
        if stamp == "end" and shape.kind == "rate" and not stamps.period:
            findings.warn(
                "stamp_ignored", "The meter has no interval, so each value holds from its time onward."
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
    interval = shape.interval
    if stamp == "start" or shape.kind == "counter":
        return times
    if interval is None or not shape.has_spans:
        return times - stamps.period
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
    """Which readings are as long as the meter's interval, where the file states their lengths."""
    lengths = np.full(len(rows), stamps.period) if stamps.period else stamps.lengths
    if lengths is None or shape.interval is None or shape.kind not in ("interval", "rate"):
        return np.ones(len(rows), dtype=bool)
    step = shape.interval.nominal * MICROS
    slack = step / 5 if step >= DAY else MINUTE
    agree = (lengths == NO_CLOCK) | (np.abs(lengths - step) <= slack)
    if step >= DAY:  # The last day may be named in place of the end.
        agree |= np.abs(lengths + DAY - step) <= slack
    elif not stamps.period:
        for change in (-HOUR, HOUR):
            agree |= near_change & ((lengths + change - step + MINUTE) % DAY <= 2 * MINUTE)

    def detail(at: int) -> str:
        length = spoken(abs(int(lengths[at])) // MICROS)
        return f"A reading covers {length}, but the meter's interval is {shape.interval}."

    if not (agree & ~near_change).any() and not agree.all():
        raise InputError(
            "interval_mismatch", f"{detail(int(agree.argmin()))} Use a meter with the file's interval."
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
        f"of {shape.interval}, with gaps between. If each covers more, use a meter with the file's interval.",
    )
    return True

"""Whether a file's own times show that its clock changes for summer, or that it does not."""

import numpy as np

from app.analytics.resample import MeterShape
from app.analytics.timegrid import MICROS
from app.formats.cells.column import Index
from app.formats.cells.date_order import DAY
from app.formats.cells.stamps import HOUR, LOCAL, Stamps
from app.formats.clock import FILLER, SKIPPED, Placed, changes_on
from app.formats.findings import Findings


def shows_change(wall: Index, timezone: str) -> bool:
    """Whether times in order jump by the hour where that zone's clock does, forwards or back."""
    for before, after, instant in changes_on(np.unique(wall // DAY), timezone):
        steps = np.diff(wall[np.abs(wall - instant - before) <= 3 * HOUR])
        if (
            len(steps) > 2
            and 0 < (usual := np.median(steps)) <= HOUR
            and (steps == usual + after - before).any()
        ):
            return True
    return False


def fixed_zone(wall: Index, skipped: Index, timezone: str) -> str | None:
    """The zone that keeps `timezone`'s winter time all year, if the rows run on through every change.

    Args:
        wall: The times of the readings, in order and without fillers.
        skipped: Those of them that do not exist in `timezone`.
    """
    springs = [change for change in changes_on(np.unique(skipped // DAY), timezone) if change[1] > change[0]]
    for before, after, instant in springs:
        since = wall - instant - after
        within = np.count_nonzero(np.abs(skipped - instant - before) <= HOUR)
        first, second = (np.count_nonzero(since // HOUR == hour) for hour in (0, 1))
        if 2 * within < max(first, second) or (not first and (since > 0).any()):
            return None
    if not springs or springs[0][0] % HOUR or shows_change(wall, timezone):
        return None
    hours = springs[0][0] // MICROS // 3600
    return f"Etc/GMT{-hours:+d}" if hours else "UTC"


def advice_on_skipped(wall: Index, fates: Index, timezone: str, findings: Findings) -> str:
    """What to do about times that do not exist. A fixed zone moves all of summer, so it needs evidence."""
    fixed = fixed_zone(wall[fates != FILLER], wall[fates == SKIPPED], timezone)
    if fixed is None:
        return "Correct the row's time, or give it with its offset."
    advice = (
        f"The rows run on through the clock change, as on a clock that does not change: set timezone={fixed} "
        "if that is the local winter time, or else name the zone that the file keeps."
    )
    findings.remedy = {"parameter": "timezone", "choices": list(dict.fromkeys([fixed, "UTC"]))}
    findings.warn("clock_assumed", f"The readings of summer may be an hour early. {advice}")
    return advice


def note_zone(stamps: Stamps, placed: Placed, timezone: str, shape: MeterShape, findings: Findings) -> None:
    """Record the zone of the local times, and warn if it is fixed while they are not."""
    if not (stamps.offsets == LOCAL).any():
        return
    findings.read_as.setdefault("timezone", timezone)
    is_fixed = timezone != shape.timezone and not placed.near_change.any()
    if is_fixed and shows_change(stamps.wall, shape.timezone):
        findings.warn(
            "clock_assumed",
            f"The times were read in {timezone}, but jump by an hour where the clock of {shape.timezone} "
            f"does. Set timezone={shape.timezone} if the file follows that clock.",
        )

"""Meter faults as anomalies: the readings that `quality.judgement` suspects, and those that are missing."""

import numpy as np
import pandas as pd

from app.analytics.forecasting import Inputs
from app.analytics.forecasting.screening import suspects_of, without_faults
from app.analytics.quality import judgement
from app.analytics.quality.judgement import EXCUSES
from app.analytics.quality.readings import HISTORY_WEEKS, Fault, Flags, mean_by_time_of_week
from app.analytics.quality.suspects import runs
from app.analytics.timegrid import DAY_SECONDS, Step

__all__ = ["EXCUSES", "HISTORY_WEEKS", "Fault", "excuses", "find", "without_faults"]

_MISSING_HOURS = 3


def excuses(inputs: Inputs, times: pd.DatetimeIndex) -> tuple[Flags, Flags]:
    """Which steps lie in a marked span that excuses them, and which on a holiday that is not worked."""
    return judgement.excuses(times, inputs.site, inputs.spans)


def _missing(absent: Flags, excused: Flags, per_day: int) -> list[Fault]:
    """Hours without readings, after the first one, at times of the week when the meter does report."""
    least, present = max(_MISSING_HOURS * per_day // 24, 1), (~absent).astype(float)
    present[: absent.argmin()] = np.nan
    faults = []
    for start, end in runs(absent):
        if start and end - start >= least:
            due = ~(mean_by_time_of_week(present, start, end, 7 * per_day) <= 0.5) & ~excused[start:end]
            if due.sum() >= least:
                at = start + np.flatnonzero(due)
                faults.append(Fault("missing", int(at[0]), int(at[-1]) + 1, int(at[least - 1])))
    return faults


def find(inputs: Inputs, step: Step) -> list[Fault]:
    """A meter's faults, by position in `inputs.target`. None lies in a marked span, or only on holidays."""
    if not len(inputs.target):
        return []
    times = pd.DatetimeIndex(inputs.target.index)
    excused, holiday = excuses(inputs, times)
    faults = _missing(inputs.target.isna().to_numpy(), excused | holiday, DAY_SECONDS // step.nominal)
    for each in suspects_of(inputs, step):
        start, shown = (int(times.searchsorted(time, side="right")) - 1 for time in (each.start, each.shown))
        if (end := int(times.searchsorted(each.end))) and (
            each.shown - times[-1]
        ).total_seconds() < step.nominal:
            faults.append(Fault(each.kind, max(start, 0), end, max(shown, 0)))
    return sorted(faults, key=lambda fault: fault.start)

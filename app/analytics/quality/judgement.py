"""The one judgement of readings: which of them are impossible, dropped out, frozen or dated in the future.

It goes by the meter's own habits and needs no baseline, so the quality report, training, backtests, anomalies
and savings can all leave out the same readings.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from app.analytics import timegrid
from app.analytics.notices import Notice
from app.analytics.quality.dropouts import dropouts, period_dropouts
from app.analytics.quality.frozen import frozen, frozen_periods
from app.analytics.quality.impossible import impossible
from app.analytics.quality.readings import Fault, FaultKind, Flags, Readings
from app.analytics.quality.suspects import runs
from app.analytics.site import Site, Span, marked
from app.analytics.timegrid import DAY_SECONDS, Step

EXCUSES = ("shutdown", "fault", "exclude")
"""The kinds of marked span in which a meter may stand still."""
_OPENING_WEEKS = 2
"""Without hindsight, a meter's first week is judged by the rest of so many."""
_NAMED = 5
"""How many spans a warning names."""


@dataclass(frozen=True)
class Suspect:
    """A span of readings that is left out until a user confirms it."""

    kind: FaultKind
    start: pd.Timestamp
    end: pd.Timestamp
    shown: pd.Timestamp
    """The start of the step at which it could first be told."""
    value: float
    """The value of its first step."""
    meter: str = ""

    def __str__(self) -> str:
        what = {"frozen": f"stuck at {self.value:.6g}", "dropout": "zero"}.get(
            self.kind, f"impossible ({self.value:.6g})"
        )
        whose = f"{self.meter} " if self.meter else ""
        return f"{whose}{what} from {self.start.isoformat()} to {self.end.isoformat()}"


def _stalls(readings: Readings) -> list[Fault]:
    """Dropouts, and then the frozen runs of what is left."""
    if np.isnan(readings.values).all():
        return []
    if not readings.per_day:
        zeros = [] if readings.signed else period_dropouts(readings.values, readings.per_year)
        return zeros + frozen_periods(readings.without(zeros).values)
    zeros = dropouts(readings)
    return zeros + frozen(readings.without(zeros))


def _opening_stalls(readings: Readings) -> list[Fault]:
    """The stalls that begin before the meter has a past to be judged by, judged backward in time."""
    first, size = int(np.argmax(~np.isnan(readings.values))), len(readings.values)
    if not readings.hindsight:
        size = first + _OPENING_WEEKS * readings.per_week
        if size > len(readings.values):
            return []
    backward = replace(
        readings, values=readings.values[:size][::-1], confirmed=readings.confirmed[:size][::-1]
    )
    faults = [Fault(each.kind, size - each.end, size - each.start, size - 1) for each in _stalls(backward)]
    return [each for each in faults if each.start < first + max(readings.per_week + 1, 2)]


def _with_first_value(fault: Fault, readings: Readings) -> Fault:
    """A frozen run with the reading that it repeats, which in hindsight is as doubtful as the rest."""
    values, start, end = readings.values, fault.start, fault.end
    start -= bool(start and np.isclose(values[start - 1], values[start], rtol=1e-3))
    end += bool(end < len(values) and np.isclose(values[end], values[end - 1], rtol=1e-3))
    return replace(fault, start=start, end=end) if fault.kind == "frozen" else fault


def _faults(readings: Readings, excused: Flags) -> list[Fault]:
    wrong = impossible(readings)
    readings = readings.without(wrong)
    readings = replace(readings, values=np.where(excused, np.nan, readings.values))
    opening = [_with_first_value(each, readings) for each in _opening_stalls(readings)]
    readings = readings.without(opening)
    later = [_with_first_value(each, readings) if readings.hindsight else each for each in _stalls(readings)]
    return wrong + opening + later


def excuses(times: pd.DatetimeIndex, site: Site, spans: Sequence[Span]) -> tuple[Flags, Flags]:
    """Which steps lie in a marked span that excuses them, and which on a holiday that is not worked."""
    return marked(times, spans, EXCUSES), site.is_holiday(times) & ~marked(times, spans, ["extra_work"])


def judge(
    values: pd.Series,
    step: Step,
    site: Site,
    spans: Sequence[Span] = (),
    *,
    signed: bool = False,
    hindsight: bool = False,
) -> list[Suspect]:
    """The suspect spans of a meter, earliest first.

    None lies in a span that is marked as a fault or as confirmed. A frozen or zero reading is true within a
    shutdown or an exclusion too, and if it lies only on holidays.

    Args:
        values: Every step of a grid of `step`, stamped at its start; NaN is a gap. A year before the span of
            interest shows all of the meter's habits, and a week is the least.
        signed: Whether zero and negative values are ordinary.
        hindsight: Whether later readings may bear on earlier ones, as is right for a report. Without it,
            what has `shown` by a midnight does not depend on the readings after it, as a replay needs.
    """
    if not len(values):
        return []
    times, numbers = pd.DatetimeIndex(values.index), values.to_numpy(float)
    (excused, holiday), confirmed = excuses(times, site, spans), marked(times, spans, ["confirmed"])
    known_wrong = marked(times, spans, ["fault"])
    readings = Readings(
        np.where(known_wrong | np.isinf(numbers), np.nan, numbers),
        DAY_SECONDS // step.nominal,
        round(365 * DAY_SECONDS / step.nominal),
        confirmed,
        signed,
        hindsight,
    )
    edges, suspects = times.append(timegrid.shift_all(times[-1:], step)), []
    for fault in _faults(readings, excused):
        judged = ~((known_wrong if fault.kind == "impossible" else excused) | confirmed)[
            fault.start : fault.end
        ]
        for start, end in fault.start + np.array(runs(judged), dtype=int).reshape(-1, 2):
            telling = ~np.isnan(numbers[start:end])
            first = start + int(telling.argmax())
            if readings.per_day and fault.kind != "impossible":
                telling &= ~holiday[start:end]
            if telling.any():
                shown = max(fault.shown, start + int(telling.argmax()))
                suspects.append(
                    Suspect(fault.kind, edges[first], edges[end], edges[shown], float(numbers[first]))
                )
    return sorted(suspects, key=lambda suspect: suspect.start)


def touched(edges: pd.DatetimeIndex, suspects: Iterable[Suspect]) -> Flags:
    """Which of the steps between those edges overlap a suspect span."""
    bounds, flags = timegrid.to_micros(edges), np.zeros(len(edges) - 1, dtype=bool)
    for each in suspects:
        first = max(int(bounds.searchsorted(timegrid.micro(each.start), side="right")) - 1, 0)
        flags[first : bounds.searchsorted(timegrid.micro(each.end))] = True
    return flags


def listed(suspects: Sequence[Suspect]) -> str:
    """The longest spans in words, in order of time."""
    longest = sorted(suspects, key=lambda each: each.start - each.end)[:_NAMED]
    more = f"; and {len(suspects) - _NAMED:,} shorter spans" if len(suspects) > _NAMED else ""
    return "; ".join(map(str, sorted(longest, key=lambda each: each.start))) + more


def left_out(suspects: Sequence[Suspect], of: str = "") -> list[Notice]:
    """The warning that names what was left out `of` a result, if anything was."""
    detail = (
        f"These readings look like a meter's fault and were left out{f' of {of}' if of else ''}: "
        f"{listed(suspects)}. If they are true, mark the span with an event of the kind confirmed, "
        "or shutdown if the site stood still."
    )
    return [Notice("faults_left_out", detail)] if suspects else []


def future_readings(count: int, latest: str) -> Notice:
    """The warning about readings that are dated in the future."""
    return Notice(
        "future_readings",
        f"{count:,} readings are dated in the future, the latest {latest}. They are kept, but do not "
        "count as the end of the readings. Check the sender's clock and zone, and DELETE them if they are "
        "wrong; send expected values as a plan.",
    )

"""Where a process stands at a forecast's origin, by the readings known until then."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.analytics.batches import drift
from app.analytics.batches.library import Library
from app.analytics.batches.readings import HOUR, MINUTE, Readings, State, usual_length
from app.analytics.batches.runs import UNKNOWN, Runs, find_runs, label_key
from app.analytics.batches.segmentation import batch_runs
from app.analytics.batches.tape import Tape, record
from app.analytics.notices import Notice


@dataclass(frozen=True)
class Present:
    """The recent past, which ends at the origin, and the last moment in it at which the state is known."""

    readings: Readings
    tape: Tape
    known_by: Literal["phase", "power", "nothing"]
    now: int
    """That moment, as a step of the tape."""
    run: int
    """The run that was going on then."""
    elapsed: int
    """For how many microseconds."""
    notices: list[Notice]

    @property
    def start(self) -> int:
        """The origin."""
        return self.time(self.tape.size)

    @property
    def state(self) -> int:
        """The state at that moment, if the phase meter (or, without one, the load) tells it."""
        return int(self.tape.states[self.run]) if self.known_by == "phase" else UNKNOWN

    def time(self, step: int) -> int:
        """When a step of the tape begins."""
        return self.tape.origin + step * self.tape.step


def lookback(state: State) -> int:
    """How much of the past a forecast needs."""
    return max(26 * HOUR, 5 * state["rules"]["batch"], state.get("network", {}).get("reach", 0))


def _label_known_until(readings: Readings, rules: State, start: int, power_end: int, *, stale: bool) -> int:
    if not len(readings.labels.starts):
        return 0
    sent = int(readings.labels.starts[-1])
    if rules["spacing"]:
        return min(start, sent + rules["spacing"])
    # Silence from a meter that sends on change means something only while the other meter is heard.
    return max(sent, power_end) if stale and sent <= power_end + MINUTE else start


def _doubts(library: Library, readings: Readings, runs: Runs) -> list[Notice]:
    notices = []
    if len(readings.labels.starts) and runs.states[-1] != UNKNOWN:
        label = readings.labels.values[-1]
        if label_key(label) not in {label_key(name) for name in library.rules["names"] if name is not None}:
            notices.append(Notice("unknown_phase", f"The label {label!r} is new, and is taken for a stop."))
    used = dict.fromkeys(name for name, _ in library.state["columns"])
    if absent := [name for name in used if not len(readings.drivers[name].starts)]:
        notices.append(Notice("driver_missing", f"Left out for lack of readings: {', '.join(absent)}."))
    return notices


def _by_load(library: Library, readings: Readings, first: int, start: int, notices: list[Notice]) -> Present:
    """The present of a process without a phase meter. A log comes too late to tell it, so the load does."""
    runs, step = batch_runs(readings.power, library.rules["cut"], start), library.tape.step
    tape = record(readings, runs, library.state, first, start)
    notices = notices + _doubts(library, readings, runs) + drift.check(library.state["usual"], tape)
    measured = np.flatnonzero(~np.isnan(tape.power[0]))
    if not len(measured):
        return Present(readings, tape, "nothing", 0, 0, 0, notices)
    now = int(measured[-1]) + 1
    run = int(tape.run_at[now - 1])
    return Present(readings, tape, "phase", now, run, (now - int(tape.starts[run])) * step, notices)


def situate(library: Library, readings: Readings, start: int) -> Present:
    """Realign to the readings before `start`, which is moved back to a whole step."""
    rules, step = library.rules, library.tape.step
    start = start // step * step
    first = (start - lookback(library.state)) // step * step
    readings = readings.between(first, start)
    power, notices = readings.power, []
    power_end = int(power.ends[-1]) if len(power.ends) else first
    stale = start - power_end > max(2 * usual_length(power), 2 * MINUTE)
    if stale:
        since = "" if power_end > first else "over "
        detail = f"The meter has no reading for {since}{(start - power_end) / MINUTE:.0f} minutes."
        notices.append(Notice("stale_meter", detail))
    if "cut" in rules:
        return _by_load(library, readings, first, start, notices)

    runs = find_runs(readings, rules, start)
    known, run = _label_known_until(readings, rules, start, power_end, stale=stale), len(runs.states) - 1
    silent = bool(rules["spacing"]) and start - known > rules["patience"]
    if runs.states[run] == UNKNOWN:
        silent, known, run = True, min(known, int(runs.starts[run])), max(run - 1, 0)
    elif runs.states[run] == rules["phases"] and not stale:  # A stop, which the power meter confirms.
        known = start
    known_by: Literal["phase", "power", "nothing"] = "phase"
    if silent and power_end > max(known + rules["batch"] // 8, first):
        known_by, known = "power", power_end
    elif known <= first:
        known_by, known = "nothing", first
    if silent:
        source = "the power meter" if power_end >= known > first else "what is usual since it last sent"
        notices.append(Notice("stale_phase", f"The phase meter is silent: the phase is judged by {source}."))

    run = min(run, max(int(np.searchsorted(runs.starts, known, side="right")) - 1, 0))
    tape = record(readings, runs, library.state, first, start)
    notices += _doubts(library, readings, runs) + drift.check(library.state["usual"], tape)
    now = round((known - first) / step)
    return Present(readings, tape, known_by, now, run, max(known - int(runs.starts[run]), 0), notices)

"""From a phase meter's labels to runs: unbroken spans in one state.

States count from 0: the process's phases in order, then `stopped`, then the labels that are not phases.
A label is held until the next one, so a stop and a silent meter both look like a phase that never ends.
The power meter tells them apart.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from app.analytics.batches.readings import HOUR, MINUTE, Flags, Ints, Readings, State, mean_power
from app.analytics.notices import InputError
from app.analytics.resample import Pieces

UNKNOWN = -1
_MOST_LABELS = 30


@dataclass(frozen=True)
class Runs:
    """Spans that follow each other without a hole."""

    starts: Ints
    ends: Ints
    states: Ints

    @property
    def whole(self) -> Flags:
        """Which runs were seen to begin and to end."""
        known = np.pad(self.states != UNKNOWN, 1)
        return known[:-2] & known[1:-1] & known[2:]


def label_key(label: Any) -> str:
    """The form in which labels are compared: 2, 2.0 and "02" are one label, and so are "Melt" and "melt"."""
    text = str(label).strip().casefold()
    try:
        number = float(text)
    except ValueError:
        return text
    return str(int(number)) if number.is_integer() and abs(number) < 2**53 else text


def _joined(starts: Ints, states: Ints, end: int) -> Runs:
    """Runs from the times at which states are entered, without empty runs and repeats."""
    lasting = np.append(starts[1:], end) > starts
    starts, states = starts[lasting], states[lasting]
    changed = np.diff(states, prepend=UNKNOWN - 1) != 0
    return Runs(starts[changed], np.append(starts[changed], end)[1:], states[changed])


def _split(runs: Runs, cuts: Ints, states: Ints) -> Runs:
    """Each run up to its cut, and another state from there to its end."""
    starts = np.column_stack([runs.starts, np.minimum(cuts, runs.ends)]).ravel()
    return _joined(starts, np.column_stack([runs.states, states]).ravel(), int(runs.ends[-1]))


def _as_sent(labels: Pieces, rules: State, end: int) -> Runs:
    """The labels as runs. A meter that repeats its label is unknown while it is silent."""
    codes, found = pd.factorize(labels.values)
    places = {label_key(name): place for place, name in enumerate(rules["names"]) if name is not None}
    states = np.array([places.get(label_key(label), rules["phases"]) for label in found])[codes]
    ends = labels.ends
    if rules["spacing"]:
        silent = ends - labels.starts > rules["patience"]
        ends = np.where(silent, labels.starts + rules["spacing"], ends)
    held = Runs(labels.starts, np.append(labels.starts[1:], end), states)
    return _split(held, ends, np.full(len(states), UNKNOWN))


def _spread(power: Pieces, start: int, end: int) -> float:
    """The standard deviation of the power in a span; NaN without readings."""
    part = slice(*np.searchsorted(power.starts, [start, end]))
    values = power.values[part] / (power.ends[part] - power.starts[part]) * HOUR
    return float(values.std()) if len(values) else np.nan


def _fill_silences(runs: Runs, power: Pieces, rules: State) -> Runs:
    """A short silence within one state is that state. A silence without load is a stop."""
    before, after = np.append(UNKNOWN, runs.states[:-1]), np.append(runs.states[1:], UNKNOWN)
    short = runs.ends - runs.starts < rules["batch"] / 2
    quiet = mean_power(power, runs.starts, runs.ends) <= rules["quiet"]
    between_batches = (after != UNKNOWN) & (after < before) & (before >= rules["closing"])
    filled = np.where(quiet & (~short | between_batches), rules["phases"], UNKNOWN)
    filled = np.where(short & (before == after), before, filled)
    return _joined(runs.starts, np.where(runs.states == UNKNOWN, filled, runs.states), int(runs.ends[-1]))


def _overlong_state(state: int, excess: int, level: float, wobble: float, rules: State) -> int:
    """What a state really was once it had lasted far too long, by the power's level and spread then."""
    margin, lasting = rules["spread"] / 2, excess > rules["batch"]
    usual = 0 if lasting else 1.5 * rules["wobbles"][state]
    working = level > rules["levels"][state] + margin or wobble > max(margin, usual)
    if state >= rules["phases"]:
        return UNKNOWN if working and excess > rules["batch"] / 2 else state
    if np.isnan(level):
        return state if rules["spacing"] and not lasting else UNKNOWN
    if working:
        return UNKNOWN if lasting or not rules["spacing"] else state
    return rules["phases"] if lasting or level <= rules["quiet"] else state


def _cut_overlong(runs: Runs, power: Pieces, rules: State, *, hindsight: bool) -> Runs:
    """A phase that lasts far too long may be a stop, or hide work of which the phase meter said nothing."""
    limits = runs.starts + rules["limits"][runs.states]
    states = runs.states.copy()
    over = np.flatnonzero((runs.ends > limits) & (runs.states != UNKNOWN))
    since, ends = limits[over], runs.ends[over]
    if len(over) and over[-1] == len(states) - 1:  # The running state is judged by its latest part.
        since[-1] = max(since[-1], ends[-1] - rules["batch"])
    for run, start, end, level in zip(over, since, ends, mean_power(power, since, ends), strict=True):
        states[run] = _overlong_state(
            states[run], end - limits[run], level, _spread(power, start, end), rules
        )
    # A forecast cannot tell a stop from a long phase before the limit, so neither may its library.
    early = (runs.states < rules["phases"]) & ((states == UNKNOWN) | hindsight)
    return _split(runs, np.where(early, runs.starts + rules["typical"][runs.states], limits), states)


def find_runs(readings: Readings, rules: State, end: int, *, hindsight: bool = False) -> Runs:
    """The runs up to `end`. There is always at least one."""
    if not len(readings.labels.starts):
        return Runs(np.array([end - 1]), np.array([end]), np.array([UNKNOWN]))
    runs = _fill_silences(_as_sent(readings.labels, rules, end), readings.power, rules)
    return _cut_overlong(runs, readings.power, rules, hindsight=hindsight)


def _names(labels: Pieces, phases: list[str]) -> list[str | None]:
    """The label of each state; `stopped` has none."""
    seen = {label_key(label): str(label) for label in pd.Series(labels.values).value_counts().index}
    keys = {label_key(phase) for phase in phases}
    if not keys & seen.keys():
        raise InputError(
            "phases_not_found",
            f"The phase meter shows none of the phases ({', '.join(phases[:12])}); its labels are: "
            f"{', '.join(list(seen.values())[:12]) or 'none'}. Send its readings, or correct `phases`.",
        )
    return [*phases, None, *[label for key, label in seen.items() if key not in keys][:_MOST_LABELS]]


def _cadence(labels: Pieces) -> State:
    """How often the meter sends, and how long a silence may last; 0 if it sends only on change."""
    if len(labels.starts) < 2 or np.mean(labels.values[1:] == labels.values[:-1]) < 0.3:
        return {"spacing": 0, "patience": 0}
    usual, slow = np.quantile(np.diff(labels.starts), [0.5, 0.9])
    return {"spacing": int(usual), "patience": int(3 * slow)}


def learn_rules(readings: Readings, phases: list[str], end: int) -> State:
    """What is usual for this process, as far as it takes to cut its readings into runs and batches."""
    power, count = readings.power, len(phases)
    rules: State = {"names": _names(readings.labels, phases), "phases": count, **_cadence(readings.labels)}
    runs = _as_sent(readings.labels, rules, end)
    table = pd.DataFrame(
        {"length": runs.ends - runs.starts, "level": mean_power(power, runs.starts, runs.ends)}
    )
    states = range(len(rules["names"]))
    groups = table.groupby(runs.states)
    visits = groups.size().reindex(states, fill_value=0).to_numpy()[:count]
    typical = groups["length"].median().reindex(states).fillna(0).to_numpy()
    long = groups["length"].quantile(0.75, interpolation="lower").reindex(states).fillna(0).to_numpy()
    levels = groups["level"].median().reindex(states)
    if levels[:count].isna().all():
        raise InputError(
            "insufficient_history", "The meter has no readings from the times at which the phases ran."
        )
    batches = np.median(visits[visits > 0])
    usual = np.flatnonzero(visits >= batches / 2)
    rates = power.values / (power.ends - power.starts) * HOUR
    during = np.append(UNKNOWN, runs.states)[np.searchsorted(runs.starts, power.starts, side="right")]
    low, high = np.quantile(rates, 0.02), max(levels.max(), np.quantile(rates, 0.98))
    return rules | {
        "typical": typical.astype(np.int64),
        "limits": np.maximum(3 * long, long + 5 * MINUTE).astype(np.int64),
        "levels": levels.fillna(low).to_numpy(),
        "wobbles": pd.Series(rates).groupby(during).std().reindex(states).fillna(0).to_numpy(),
        "spread": float(high - low) / 3,
        "quiet": float(low + (high - low) / 10),
        "batch": int(typical[:count] @ visits / batches),
        "usual": usual,
        "closing": int(usual[-1]),
    }

"""The default method's training: a library of past runs, and which of them may follow which."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from app.analytics.batches import analogs, drift, logbook, segmentation
from app.analytics.batches.readings import DAY, MINUTE, Flags, Floats, Ints, Readings, State, overlaps
from app.analytics.batches.readings import usual_length as reading_length
from app.analytics.batches.runs import UNKNOWN, Runs, find_runs, learn_rules
from app.analytics.batches.segmentation import Stated
from app.analytics.batches.stops import learn_stops
from app.analytics.batches.tape import (
    Tape,
    choose_step,
    driver_columns,
    record,
    replay,
    restore_spread,
    state_levels,
)
from app.analytics.notices import InputError, Notice

_MOST_STEPS = 1_000_000
_FEW_BATCHES = 30
_LOGGED_SHARE = 0.8
_HALF_LIFE_BATCHES = 200
_HALF_LIFE = 14 * DAY
"""A run's weight halves with every two weeks of age, or every 200 batches if those take longer."""
_STANDBY_STEPS = 10_000
_UNSTATED = Stated()


@dataclass(frozen=True)
class Library:
    """A trained state, with what is derived from it once for any number of forecasts."""

    state: State

    @cached_property
    def tape(self) -> Tape:
        """The history."""
        return Tape(**self.state["tape"])

    @property
    def rules(self) -> State:
        """How readings are cut into runs."""
        return self.state["rules"]

    @property
    def weights(self) -> Floats:
        """How readily each run is drawn; 0 for those that never are."""
        return self.state["weights"]

    @property
    def batch_steps(self) -> int:
        """The usual length of a batch."""
        return max(round(self.rules["batch"] / self.tape.step), 1)

    @cached_property
    def filled(self) -> Floats:
        """The history's power without gaps, followed by a stretch of standby power."""
        return np.hstack([_fill_gaps(self.tape), self.state["standby"]])

    @cached_property
    def successors(self) -> Ints:
        """The run that came after each, passing over scheduled stops; -1 if it cannot be drawn."""
        chain = np.flatnonzero(~self.state["scheduled"])
        after = np.full(len(self.weights), -1)
        after[chain[:-1]] = np.where(self.weights[chain[1:]] > 0, chain[1:], -1)
        return np.where(self.tape.states == UNKNOWN, -1, after)

    @cached_property
    def _pools(self) -> tuple[dict[int, int], Ints, Floats]:
        """Pool 0 holds the runs that open a batch; each other one, those that followed a context."""
        before = np.flatnonzero(self.successors >= 0)
        contexts, pool = np.unique(self.tape.contexts[before], return_inverse=True)
        openers = np.flatnonzero(self.tape.opens & (self.weights > 0))
        order = np.argsort(pool, kind="stable")
        members = np.append(openers, self.successors[before][order])
        pool = np.append(np.zeros(len(openers), dtype=int), pool[order] + 1)
        shares = self.weights[members] / np.bincount(pool, self.weights[members])[pool]
        return {int(key): place + 1 for place, key in enumerate(contexts)}, members, np.cumsum(shares)

    @cached_property
    def pool_after(self) -> Ints:
        """The pool from which to draw what follows each run."""
        return pd.Series(self.tape.contexts).map(self._pools[0]).fillna(0).to_numpy(dtype=int)

    def draw(self, pools: Ints, chances: Floats) -> Ints:
        """One run from each of the pools, for chances from 0 to 1."""
        _, members, ladder = self._pools
        return members[np.searchsorted(ladder, pools + np.clip(chances, 1e-7, 1 - 1e-7))]


def _fill_gaps(tape: Tape) -> Floats:
    """A missing value is the nearest one in its run, or failing that its state's mean."""
    if not np.isnan(tape.power).any():
        return tape.power
    power = pd.DataFrame(tape.power.T).groupby(tape.run_at).ffill().groupby(tape.run_at).bfill()
    power = power.fillna(power.groupby(tape.states[tape.run_at]).transform("mean"))
    return power.fillna(power.mean()).to_numpy(dtype=np.float32).T


def _measured(tape: Tape) -> Floats:
    """For each meter, the share of each run that it measured."""
    counts = np.cumsum(np.pad(~np.isnan(tape.power), ((0, 0), (1, 0))), axis=1)
    starts, ends = np.clip(tape.starts, 0, tape.size), np.clip(tape.ends, 0, tape.size)
    starts = np.maximum(np.minimum(starts, ends - 1), 0)
    return (counts[:, ends] - counts[:, starts]) / np.maximum(tape.ends - starts, 1)


def _usable(tape: Tape, sound: Flags, layout: State) -> tuple[Floats, int]:
    """The share that every meter measured of each run that may be drawn, and the number of such batches."""
    measured = _measured(tape) * (sound & (tape.starts >= 0) & (tape.ends <= tape.size))
    batch = np.cumsum(tape.opens)
    in_phase = (tape.states < layout["rules"]["phases"]) & (batch > 0)
    for place, name in enumerate(layout["meters"]):
        shares = measured[: place + 1].min(axis=0)
        count = len(np.setdiff1d(batch[in_phase], batch[in_phase & (shares < 0.5)]))
        if not count:
            raise InputError(
                "insufficient_history",
                f"No whole batch in the training window has both its phases and readings of {name}. "
                "Send more readings, or check `phases`, `window` and the meters' events.",
            )
    return np.where(shares >= 0.5, shares, 0), count


def _standby(tape: Tape, scheduled: Flags, rules: State) -> tuple[Floats, bool]:
    """Power while the process waits, and whether that was ever seen."""
    quiet = tape.mean(tape.starts, tape.ends) <= rules["quiet"]
    idle = tape.states >= rules["phases"]
    measured = ~np.isnan(tape.power).any(axis=0)
    for waiting in (scheduled & idle, idle & quiet):
        steps = np.flatnonzero(waiting[tape.run_at] & measured)[-_STANDBY_STEPS:]
        if len(steps):
            return tape.power[:, steps], True
    return np.nanquantile(tape.power, 0.02, axis=1, keepdims=True).astype(np.float32), False


def _doubts(tape: Tape, usable: Flags, count: int) -> Floats:
    """By state, the usual relative spread of a run's length and of its power, and the number of runs."""
    table = pd.DataFrame({"length": tape.ends - tape.starts, "power": tape.mean(tape.starts, tape.ends)})
    groups = table[usable].groupby(tape.states[usable])
    spread = (groups.quantile(0.84) - groups.quantile(0.16)) / (2 * groups.median().abs())
    runs = groups.size()
    spread = spread.clip(upper=0.5).fillna(0).clip(lower=0.15 / runs, axis=0)
    return spread.assign(runs=runs).reindex(range(count)).fillna(1).to_numpy()


def _memory(tape: Tape, usable: Flags) -> float:
    """For how many batches a likeness lasts, as in a product campaign: the integrated autocorrelation."""
    steps = tape.ends - tape.starts
    table = pd.DataFrame({"length": steps, "energy": tape.mean(tape.starts, tape.ends) * steps})
    batches = table[usable].groupby(np.cumsum(tape.opens)[usable]).sum().tail(5000)
    ranks = batches.assign(power=batches["energy"] / batches["length"].clip(lower=1)).rank()
    longest = 1.0
    for values in (ranks - ranks.mean()).to_numpy().T:
        likeness = np.correlate(values, values, "full")[len(values) :] / max(values @ values, 1e-9)
        lasting = np.logical_and.accumulate(likeness > 2 / np.sqrt(len(values)))
        longest = max(longest, 1 + 2 * float(likeness[lasting].sum()))
    return longest


def _source_notices(readings: Readings, runs: Runs, rules: State) -> list[Notice]:
    """What to know of batches that no phase meter marked."""
    if rules.get("source") == "power":
        return segmentation.doubts(rules["cut"])
    if rules.get("source") != "log":
        return []
    logged = (runs.ends - runs.starts)[runs.states != UNKNOWN].sum()
    share = logged / (readings.power.ends - readings.power.starts).sum()
    detail = (
        f"The batch log covers only {share:.0%} of the time that the meter measured in the training window, "
        "and the rest was not learnt. Send the rest of the log, and train again."
    )
    return [Notice("log_incomplete", detail)] if share < _LOGGED_SHARE else []


def _notices(readings: Readings, runs: Runs, state: State) -> list[Notice]:
    rules, notices = state["rules"], []
    if state["batches"] < _FEW_BATCHES:
        detail = f"Only {state['batches']} whole batches were learnt: intervals and peak chances are rough."
        notices.append(Notice("short_history", detail))
    notices += _source_notices(readings, runs, rules)
    if unseen := [rules["names"][phase] for phase in range(rules["phases"]) if phase not in runs.states]:
        notices.append(Notice("phase_not_seen", f"These phases never ran: {', '.join(unseen)}."))
    for name, found in readings.meters.items():
        if (length := reading_length(found)) > max(5 * MINUTE, 1.5 * state["step"]):
            detail = f"{name} is read every {length / MINUTE:.0f} minutes: finer values are estimates."
            notices.append(Notice("coarse_meter", detail))
    if absent := [name for name, found in readings.drivers.items() if not len(found.starts)]:
        notices.append(Notice("driver_missing", f"Left out for lack of readings: {', '.join(absent)}."))
    return notices


def survey(readings: Readings, phases: list[str], end: int, *, hindsight: bool = False) -> tuple[State, Runs]:
    """How to read this process (its rules, step and meters), and its runs."""
    rules = learn_rules(readings, phases, end)
    runs = find_runs(readings, rules, end, hindsight=hindsight)
    step = choose_step(runs, rules)
    levels = [state_levels(found, runs, rules, step) for found in readings.meters.values()]
    layout = {"rules": rules, "step": step, "meters": list(readings.meters), "levels": levels}
    return layout | {"columns": driver_columns(readings)}, runs


def _survey_unlabelled(readings: Readings, stated: Stated, end: int) -> tuple[State, Runs]:
    """As `survey`, without a phase meter: the batches are the log's, or else are found in the load."""
    meter, log = readings.power, readings.log
    if log is not None and len(log):
        cut, batch = segmentation.any_cut(meter, end, stated), logbook.usual_batch(log)
        if batch < cut["step"]:
            raise InputError(
                "batches_too_short",
                f"Most batches in the log last under {cut['step'] / MINUTE * 60:.0f} seconds, "
                "which the meter "
                "cannot resolve. Check the log's columns of starts and ends.",
            )
        rules, runs = (
            segmentation.whole_batch_rules(meter, cut, batch, "log"),
            logbook.logged_runs(log, meter, end),
        )
    else:
        cut = segmentation.learn_cut(meter, end, stated)
        rules = segmentation.whole_batch_rules(meter, cut, cut["batch"], "power")
        runs = segmentation.batch_runs(meter, cut, end)
    # Sharing a slow reading among states would bring hindsight into the features of the analogs.
    levels = [None] * len(readings.meters)
    layout = {"rules": rules, "step": cut["step"], "meters": list(readings.meters), "levels": levels}
    return layout | {"columns": driver_columns(readings)}, runs


def _by_load(readings: Readings, state: State, tape: Tape) -> State:
    """What a forecast needs to find its way by the load alone, which is how it sees a logged process too."""
    rules = state["rules"]
    forest = analogs.grow(tape, rules, state["weights"] > 0, readings.power.ends, readings.timezone)
    if rules["source"] != "log":
        return {"forest": forest}
    seen = replay(readings, state, tape.origin, tape.origin + tape.size * tape.step)
    return {
        "forest": forest,
        "usual": drift.learn(seen, seen.states == segmentation.BATCH, len(rules["names"])),
    }


def fit(
    readings: Readings, phases: list[str], start: int, end: int, stated: Stated = _UNSTATED
) -> tuple[State, list[Notice]]:
    """Learn from what was known at `end`, back to `start` or to the process's last change.

    Without `phases`, the batches come from the log or from the load, of which the user may have `stated`
    some.
    """
    start = max([start, *(time for time in readings.marked(["change"])[:, 0].tolist() if time < end)])
    readings = readings.between(start, end)
    if not len(readings.power.starts):
        raise InputError(
            "insufficient_history",
            "The meter has no readings in the training window, which begins at its last `change` event "
            "if it has one. Send readings, or train until another time.",
        )
    layout, runs = survey(readings, phases, end) if phases else _survey_unlabelled(readings, stated, end)
    rules, step = layout["rules"], layout["step"]
    if phases and rules["batch"] < 4 * step and step < MINUTE:
        raise InputError("batches_too_short", "A batch must usually last at least 20 seconds.")
    last = min(end, int(readings.power.ends[-1])) // step
    first = max(max(start, int(readings.power.starts[0])) // step, last - _MOST_STEPS)
    restored = {
        name: restore_spread(found, runs, levels)
        for (name, found), levels in zip(readings.meters.items(), layout["levels"], strict=True)
    }
    tape = record(replace(readings, meters=restored), runs, layout, first * step, last * step)

    stops, scheduled = learn_stops(runs, rules, readings.timezone, readings.site)
    planned = overlaps(runs.starts, runs.ends, readings.marked(["shutdown"]))
    scheduled |= planned & (runs.states >= rules["phases"])
    excluded = overlaps(runs.starts, runs.ends, readings.marked(["exclude"]))
    shares, batches = _usable(tape, runs.whole & ~scheduled & ~excluded, layout)
    age = np.minimum(
        (runs.ends[-1] - runs.ends) / _HALF_LIFE,
        (tape.opens.sum() - np.cumsum(tape.opens)) / _HALF_LIFE_BATCHES,
    )
    in_batches = (shares > 0) & (runs.states < rules["phases"])
    standby, standby_seen = _standby(tape, scheduled, rules)
    state = layout | {
        "tape": {field.name: getattr(tape, field.name) for field in fields(tape)},
        "weights": shares**2 * 0.5 ** np.minimum(age, 20),
        "scheduled": scheduled,
        "stops": stops,
        "standby": standby,
        "standby_seen": standby_seen,
        "doubts": _doubts(tape, shares > 0, len(rules["names"])),
        "memory": _memory(tape, in_batches),
        "usual": drift.learn(tape, in_batches, len(rules["names"])),
        "batches": batches,
        "one_sided": True,
    }
    if not phases:
        state |= _by_load(readings, state, tape)
    return state, _notices(readings, runs, state)

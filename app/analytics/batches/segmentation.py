"""Batches from the load alone.

A batch is a spell of load above a bound, which ends once the load has stayed below for a least pause. The
bound and the pause are chosen so that the batches come out alike in energy. The rule looks only backwards,
so the same one tells where a process stands at a forecast's origin.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd

from app.analytics.batches.levels import level_bounds, load_range
from app.analytics.batches.readings import (
    DAY,
    MINUTE,
    STEP_SECONDS,
    Floats,
    Ints,
    State,
    mean_power,
    usual_length,
)
from app.analytics.batches.runs import UNKNOWN, Runs
from app.analytics.notices import InputError, Notice
from app.analytics.resample import Pieces
from app.analytics.timegrid import MICROS

BATCH, IDLE = 0, 2
"""The states of a process without a phase meter. Its one phase is the whole batch."""
IDLE_NAME, PAUSE_NAME = "idle", "pause"

# These are judgement, checked by `python -m benchmarks.batches unlabelled real`.
_BRIDGED_STEPS = 5
"""A gap in the readings keeps the last power for this long."""
_ALIKE = 0.15
"""Two batches are alike if the logarithms of their energies differ by less."""
_CHANCE_LIKENESS = _ALIKE / 2
"""The share of pairs that are alike among spells that end at random, and so have exponential energies."""
_REGULAR = 2.5
"""Batches must be alike this many times as often as that, to go without a warning."""
_PRIOR_PAIRS = 10
_FINER = 0.2
"""A cut's score grows with this power of its number of batches, so that a shift is not taken for one."""
_BLIP = 0.05
"""A spell with under this share of a usual batch's energy is no batch."""
_LEAST_READINGS = 3
_NEARLY = 0.85
_SHORT_BATCH = 30 * MINUTE
_MOST_STEPS = 600_000


@dataclass(frozen=True)
class Stated:
    """What the user has said of the load. The rest is learnt."""

    states: tuple[tuple[str, float], ...] = ()
    """Each working state's name and the power above which it begins, ascending."""
    pause: int | None = None
    """The least pause between two batches, in microseconds."""


class Cut(TypedDict):
    """How a load is cut into states and batches. Times are microseconds."""

    step: int
    names: list[str]
    bounds: list[float]
    """The power above which each named state begins."""
    pause: int
    base: float
    blip: float
    """In power above `base` times steps."""
    batch: int
    """A batch's median length."""
    likeness: float
    """The share of pairs of batches that are alike in energy."""


class _Candidate(NamedTuple):
    score: float
    batches: int
    cut: Cut


def bridged(power: Floats) -> Floats:
    """The series with its short gaps filled from before them."""
    return pd.Series(power).ffill(limit=_BRIDGED_STEPS).to_numpy()


def on_grid(power: Pieces, step: int, end: int) -> tuple[int, Floats]:
    """The time of the first step, and the mean power in each step that is over by `end`."""
    last = end // step
    first = min(int(power.starts[0]) // step, last - 1) if len(power.starts) else last - 1
    bounds = np.arange(first, last + 1) * step
    return first * step, bridged(mean_power(power, bounds[:-1], bounds[1:]))


def merged(starts: Ints, states: Ints, end: int) -> Runs:
    """Runs from the starts of spans, with neighbours in one state joined."""
    changed = np.diff(states, prepend=UNKNOWN - 1) != 0
    return Runs(starts[changed], np.append(starts[changed][1:], end), states[changed])


def _spells(power: Floats, bound: float) -> Runs:
    states = np.where(np.isnan(power), UNKNOWN, np.where(power > bound, BATCH, IDLE))
    return merged(np.arange(len(power)), states, len(power))


def _with_pauses(spells: Runs, pause: int) -> Runs:
    """A short rest is part of the batch beside it. So is one that is still going on, or hidden by a gap."""
    working = np.pad(spells.states == BATCH, 1)
    inside = (spells.states == IDLE) & (spells.ends - spells.starts < pause) & (working[:-2] | working[2:])
    return merged(spells.starts, np.where(inside, BATCH, spells.states), int(spells.ends[-1]))


def _running_total(power: Floats, base: float) -> Floats:
    return np.append(0, np.nancumsum(np.maximum(power - base, 0)))


def _likeness(energies: Floats) -> float:
    """The correlation sum of the log energies, shrunk toward chance. Several products may each be alike."""
    logs, count = np.sort(np.log(energies)), len(energies)
    pairs = (np.searchsorted(logs, logs + _ALIKE) - np.arange(count) - 1).sum()
    return float((pairs + _PRIOR_PAIRS * _CHANCE_LIKENESS) / (count * (count - 1) / 2 + _PRIOR_PAIRS))


def _scored(runs: Runs, totals: Floats, cut: Cut, shortest: int) -> _Candidate | None:
    """A cut with its batches' statistics; None without two whole batches that the meter can resolve."""
    energies = totals[runs.ends] - totals[runs.starts]
    whole = runs.whole & (runs.states == BATCH) & (energies > 0)
    if whole.sum() < 2:
        return None
    ranked = np.sort(energies[whole])
    blip = _BLIP * ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)]
    whole &= energies >= blip
    length = int(np.median((runs.ends - runs.starts)[whole])) * cut["step"]
    if whole.sum() < 2 or length < shortest:
        return None
    likeness, periods = _likeness(energies[whole]), np.diff(runs.starts[whole]) * cut["step"] / DAY
    score = max(np.log(likeness / _CHANCE_LIKENESS), 1e-3) * whole.sum() ** _FINER
    score *= energies[whole].sum() / totals[-1]
    if np.mean((periods > 0.5) & (np.abs(periods - np.rint(periods)) < 0.05)) > 0.5:
        score /= 2  # Spells that begin at one time of day are more often shifts than batches.
    learnt = cut.copy()
    learnt["blip"], learnt["batch"], learnt["likeness"] = float(blip), length, likeness
    return _Candidate(float(score), int(whole.sum()), learnt)


def _plain_cut(power: Floats, step: int, bounds: list[float], stated: Stated) -> Cut:
    names = [name for name, _ in stated.states] or [f"level-{place + 1}" for place in range(len(bounds))]
    return Cut(
        step=step,
        names=names,
        bounds=bounds,
        pause=stated.pause or step,
        base=min(load_range(power)[0], bounds[0]),
        blip=0.0,
        batch=step,
        likeness=_CHANCE_LIKENESS,
    )


def _best_pause(power: Floats, cut: Cut, stated: Stated, shortest: int) -> _Candidate | None:
    spells, totals, step = _spells(power, cut["bounds"][0]), _running_total(power, cut["base"]), cut["step"]
    longest = (spells.ends - spells.starts)[spells.states == IDLE].max(initial=1)
    pauses = np.unique(np.rint(1.2 ** np.arange(np.log(longest) / np.log(1.2) + 1))).astype(int) * step
    candidates = []
    for pause in [stated.pause] if stated.pause else pauses.tolist():
        tried = cut.copy()
        tried["pause"] = pause
        if candidate := _scored(_with_pauses(spells, -(-pause // step)), totals, tried, shortest):
            candidates.append(candidate)
    best = max((candidate.score for candidate in candidates), default=0)
    tied = [candidate for candidate in candidates if candidate.score >= 0.99 * best]
    return tied[(len(tied) - 1) // 2] if tied else None


def _search(meter: Pieces, step: int, end: int, stated: Stated) -> Cut | None:
    power = on_grid(meter, step, end)[1][-_MOST_STEPS:]
    if np.isnan(power).all():
        return None
    bounds = [above for _, above in stated.states] or level_bounds(power)
    shortest = step if stated.states else _LEAST_READINGS * max(usual_length(meter), step)
    candidates = [
        candidate
        for lowest in range(1 if stated.states else len(bounds))
        if (
            candidate := _best_pause(
                power, _plain_cut(power, step, bounds[lowest:], stated), stated, shortest
            )
        )
    ]
    if not candidates:
        return None
    # Of bounds that find the same batches, the lowest sees their quiet beginnings and ends too.
    best = max(candidates, key=lambda candidate: candidate.score)
    return next(
        each.cut
        for each in candidates
        if each.score >= _NEARLY * best.score and each.batches >= _NEARLY * best.batches
    )


def learn_cut(meter: Pieces, end: int, stated: Stated) -> Cut:
    """How to cut the main meter's load, learnt from its readings before `end`."""
    steps = [seconds * MICROS for seconds in STEP_SECONDS]
    finest = next((step for step in steps if step <= 1.25 * usual_length(meter)), steps[-1])
    cut = _search(meter, finest, end, stated)
    if finest < MINUTE and (cut is None or cut["batch"] >= _SHORT_BATCH):
        cut = _search(meter, MINUTE, end, stated)
    if cut is None:
        raise InputError(
            "no_cycles",
            "The load does not show two whole batches that rise from a lower level and "
            "return to it, each over "
            f"at least {_LEAST_READINGS} readings. Send more or finer readings, check "
            "`states` and `min_pause`, "
            "or give the process a batch log or a phase meter.",
        )
    return cut


def any_cut(meter: Pieces, end: int, stated: Stated) -> Cut:
    """The learnt cut or, for a load that shows no cycles, one at the middle of its range."""
    try:
        return learn_cut(meter, end, stated)
    except InputError:
        power = np.nan_to_num(mean_power(meter, meter.starts, meter.ends))
        return _plain_cut(power, MINUTE, [sum(load_range(power)) / 2], Stated())


def doubts(cut: Cut) -> list[Notice]:
    """A warning if the batches of a learnt cut are little more alike than spells that end at random."""
    detail = (
        "The batches found in the load differ widely in energy, so they may not be the real "
        "ones. Check them, "
        "and set `states` and `min_pause`, or send a batch log."
    )
    return [Notice("irregular_batches", detail)] if cut["likeness"] < _REGULAR * _CHANCE_LIKENESS else []


def batch_steps(power: Floats, cut: Cut) -> Runs:
    """Batches, idle spans and gaps of a series on the cut's grid, with bounds in steps."""
    runs = _with_pauses(_spells(power, cut["bounds"][0]), -(-cut["pause"] // cut["step"]))
    totals = _running_total(power, cut["base"])
    blips = (runs.states == BATCH) & runs.whole & (totals[runs.ends] - totals[runs.starts] < cut["blip"])
    return merged(runs.starts, np.where(blips, IDLE, runs.states), len(power))


def batch_runs(meter: Pieces, cut: Cut, end: int) -> Runs:
    """Batches, idle spans and gaps up to `end`, with bounds in microseconds. There is always a run."""
    origin, power = on_grid(meter, cut["step"], end)
    runs = batch_steps(power, cut)
    return Runs(origin + runs.starts * cut["step"], origin + runs.ends * cut["step"], runs.states)


def levels_of(power: Floats, cut: Cut) -> Ints:
    """For each power, the number of the cut's bounds that it lies above; `UNKNOWN` for NaN."""
    return np.where(np.isnan(power), UNKNOWN, np.searchsorted(cut["bounds"], power))


def whole_batch_rules(meter: Pieces, cut: Cut, batch: int, source: str) -> State:
    """The rules of a process whose one phase is the batch, of that usual length, as `source` marks it."""
    low, high = load_range(mean_power(meter, meter.starts, meter.ends))
    return {
        "source": source,
        "cut": cut,
        "names": ["batch", None, IDLE_NAME],
        "phases": 1,
        "usual": np.array([BATCH]),
        "closing": BATCH,
        "batch": batch,
        "spread": (high - low) / 3,
        "quiet": low + (high - low) / 10,
    }

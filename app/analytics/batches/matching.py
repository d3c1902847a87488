"""Moments in the history that resemble the present. Each path goes on from one of them."""

from dataclasses import dataclass

import numpy as np

from app.analytics.batches import analogs
from app.analytics.batches.library import Library
from app.analytics.batches.present import Present
from app.analytics.batches.readings import MINUTE, Floats, Ints
from app.analytics.batches.tape import Tape

_ENOUGH = 60
"""Weights are spread until they rest on about this many moments, so that the tails are there."""
_FEW = 8
_MOST = 3000
_MOST_MOMENTS = 60_000


@dataclass(frozen=True)
class Matches:
    """For each path, a run of the library and the step in it from which to copy."""

    runs: Ints
    sources: Ints
    lengths: Ints
    """How many steps the rest of the run lasts."""
    overdue: bool = False
    """The running phase has lasted longer than any in the library."""


def _pick(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw evenly through the weights, which leaves less noise than independent draws."""
    chances = (rng.permutation(count) + rng.random()) / count
    return np.searchsorted(np.cumsum(weights) / weights.sum(), chances).clip(max=len(weights) - 1)


def _kernel(distances: Floats, prior: Floats, width: float) -> Floats:
    """Weights that fall with squared distance, widened until enough moments count."""
    distances, prior = distances - distances.min(), prior.astype(float)
    enough = min(_ENOUGH, 0.8 * prior.sum() ** 2 / (prior**2).sum())
    while True:
        weights = prior * np.exp(-distances / (2 * width**2))
        if weights.sum() ** 2 >= enough * (weights**2).sum():
            return weights
        width *= 1.2


def _features(tape: Tape, runs: Ints, at: Ints, batch: int) -> Floats:
    """What is known of runs at those steps."""
    begun = tape.batch_starts[runs]
    earlier = np.maximum(np.searchsorted(tape.starts, begun) - 1, 0)
    since = [at - 1, at - max(batch // 10, 2), tape.starts[runs], begun, at - batch, at - 4 * batch]
    powers = [tape.mean(start, at) for start in since]
    times = [at - begun, tape.lengths[np.maximum(runs - 1, 0)], begun - tape.batch_starts[earlier]]
    drivers = tape.drivers[:, np.clip(at - 1, 0, tape.size - 1)]
    return np.column_stack([*powers, powers[3] * (at - begun), *times, *drivers])


def _distances(known: Floats, present: Floats, outcomes: Floats) -> Floats:
    """How differently each candidate and the present should go on, in units of the unexplained spread.

    A ridge regression of the outcomes decides which features matter, so useless ones do no harm.
    """
    useful = ~np.isnan(present) & (np.isnan(known).mean(axis=0) < 0.5)
    x = np.vstack([known, present])[:, useful]
    x = np.where(np.isnan(x), np.nanmean(x, axis=0), x)
    x = np.clip(x, *np.quantile(x, [0.02, 0.98], axis=0))
    x = (x - x[:-1].mean(axis=0)) / np.maximum(x.std(axis=0), 1e-9)
    y = outcomes - outcomes.mean(axis=0)
    slopes = np.linalg.solve(x[:-1].T @ x[:-1] + 20 * np.eye(x.shape[1]), x[:-1].T @ y)
    expected = x @ slopes
    unexplained = np.maximum((y - expected[:-1]).std(axis=0), 1e-9 + 1e-3 * y.std(axis=0))
    return (((expected[:-1] - expected[-1]) / unexplained) ** 2).mean(axis=1)


def _outcomes(library: Library, at: Ints, remaining: Ints) -> Floats:
    tape, batch = library.tape, library.batch_steps
    reach = [max(batch // 10, 1), 15 * MINUTE // tape.step, batch]
    power = np.column_stack([tape.mean(at, at + steps) for steps in reach])
    power = np.where(np.isnan(power), np.nansum(power, 0) / np.maximum((~np.isnan(power)).sum(0), 1), power)
    return np.column_stack([np.log(remaining + batch / 10), power])


def _overdue(
    library: Library, present: Present, alike: Ints, count: int, rng: np.random.Generator
) -> Matches:
    """The longer a run is overdue, the longer it is expected to go on, as the longest ones ended."""
    tape = library.tape
    runs = rng.choice(alike[np.argsort(tape.lengths[alike])[-_FEW:]], count)
    late = max((present.elapsed - np.median(tape.lengths[alike])) / tape.step, 1)
    lengths = np.rint(rng.exponential(late / 2, count)).astype(int)
    half = (tape.ends[runs] - tape.starts[runs] + 1) // 2
    return Matches(runs, tape.ends[runs] - np.minimum(lengths, half), lengths, overdue=True)


def by_phase(library: Library, present: Present, count: int, rng: np.random.Generator) -> Matches | None:
    """Runs of the same phase that lasted at least as long; None if the library has none of that phase."""
    tape, recent = library.tape, present.tape
    alike = np.flatnonzero((tape.states == recent.states[present.run]) & (library.weights > 0))
    if not len(alike):
        return None
    runs = alike[tape.lengths[alike] >= present.elapsed - tape.step // 30]
    if not len(runs):
        return _overdue(library, present, alike, count, rng)
    same_phase = tape.reached[runs] == recent.reached[present.run]
    same_visit = tape.contexts[runs] == recent.contexts[present.run]
    # The more runs there are of exactly this kind, the less is borrowed from the others.
    prior = library.weights[runs].copy()
    for same in (same_phase, same_visit):
        if same.any() and not same.all():
            prior[~same] *= min(prior[same].sum() / prior[~same].sum() / same.sum(), 1)
    runs, prior = runs[-_MOST:], prior[-_MOST:]
    remaining = np.rint((tape.lengths[runs] - present.elapsed) / tape.step).astype(int)
    remaining = np.clip(remaining, 0, tape.ends[runs] - tape.starts[runs])
    at, batch = tape.ends[runs] - remaining, library.batch_steps
    now = _features(recent, np.array([present.run]), np.array([present.now]), batch)[0]
    distances = _distances(_features(tape, runs, at, batch), now, _outcomes(library, at, remaining))
    chosen = _pick(_kernel(distances, prior, 0.2), count, rng)
    # Few runs this long are known, so now and then the present one outlasts them all.
    outlasts = rng.random(count) < 1 / (len(runs) + 1)
    beyond = _overdue(library, present, alike, count, rng).lengths + remaining.max()
    last = np.argmax(remaining)
    chosen = np.where(outlasts, last, chosen)
    return Matches(runs[chosen], at[chosen], np.where(outlasts, beyond, remaining[chosen]))


def by_analogs(library: Library, present: Present, count: int, rng: np.random.Generator) -> Matches | None:
    """Moments whose load had gone like the present's; None in a rest longer than any in the library."""
    tape, forest = library.tape, library.state["forest"]
    known = analogs.features(present.tape, library.rules, np.array([present.now]), present.readings.timezone)[
        0
    ]
    long_rest, long_batch = analogs.outlasts(forest, known)
    if long_rest and present.state >= library.rules["phases"]:
        return None
    prior = library.weights[tape.run_at[forest["moments"]]]
    weights = analogs.weights(forest, known) * prior
    at = forest["moments"][_pick(weights if weights.any() else prior, count, rng)]
    return Matches(tape.run_at[at], at, tape.ends[tape.run_at[at]] - at, overdue=long_batch)


def by_power(library: Library, present: Present, count: int, rng: np.random.Generator) -> Matches:
    """Moments whose power over the batch before was like the present's; any moments if that is unknown."""
    tape = library.tape
    at = np.flatnonzero(library.weights[tape.run_at] > 0)
    at = at[np.linspace(0, len(at) - 1, min(len(at), _MOST_MOMENTS)).astype(int)]
    back = np.unique(np.rint(np.linspace(0, 1, 13) ** 1.5 * library.batch_steps).astype(int))
    now = present.tape.mean(present.now - back[1:], present.now - back[:-1])
    seen = ~np.isnan(now)
    errors = (tape.mean(at[:, None] - back[1:][seen], at[:, None] - back[:-1][seen]) - now[seen]) ** 2
    errors = np.nan_to_num(errors / max(library.rules["spread"] ** 2, 1e-18), nan=2.0)
    distances = errors @ np.linspace(1, 0.3, len(now))[seen]
    at = at[_pick(_kernel(distances, library.weights[tape.run_at[at]], 0.2), count, rng)]
    return Matches(tape.run_at[at], at, tape.ends[tape.run_at[at]] - at)

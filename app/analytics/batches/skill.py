"""A version's skill: its errors on held-out time beside the plain baselines', by lead."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from app.analytics import neural
from app.analytics.batches import baselines, engine
from app.analytics.batches.engine import Recipe
from app.analytics.batches.fallback import Lead
from app.analytics.batches.library import Library
from app.analytics.batches.present import situate
from app.analytics.batches.readings import MINUTE, Floats, Ints, Readings, State
from app.analytics.notices import InputError, Notice, Progress, no_progress
from app.analytics.timegrid import moment

# These are judgement, checked by `python -m benchmarks.batches real`.
_LEADS = (0, 5, 15, 30, 45, 60, 120, 240, 480)
"""In minutes. They are measured up to three batches ahead, and for at least an hour."""
_WINDOW = 15
"""The minutes over which errors are averaged before they are squared, as a demand meter does."""
_MARGIN = 0.05
"""A difference in RMSE counts from this share on."""
_HELD_OUT, _HELD_OUT_BY_NETWORKS = 0.25, 0.1
_LEAST_BATCHES = 20
_ORIGINS, _LEAST_ORIGINS, _PATHS = 160, 20, 100
_LEAST_SPACING = 7 * MINUTE
_OWN = "own"


def _earlier(recipe: Recipe, readings: Readings, library: Library) -> tuple[Library, int]:
    """The version without the latest batches, and the step of its tape at which those begin."""
    tape = library.tape
    if "network" in library.state:  # It has not learnt from its last tenth, and is too slow to train twice.
        usable = np.flatnonzero((library.weights > 0)[tape.run_at])
        cut = int(usable[int(len(usable) * (1 - _HELD_OUT_BY_NETWORKS))])
        return Library(library.state | {"weights": library.weights * (tape.ends <= cut)}), cut
    starts = tape.starts[tape.opens & (library.weights > 0)]
    per_minute = MINUTE // tape.step
    cut = int(starts[int(len(starts) * (1 - _HELD_OUT))]) // per_minute * per_minute
    until = moment(tape.origin + cut * tape.step, readings.timezone)
    return Library(engine.train(recipe, readings, until)[0]), cut


def _origins(library: Library, truth: Floats, first: int, last: int) -> tuple[Ints, Floats]:
    """Steps to forecast from, and their importance weights. Half lie in batches, however rare those are."""
    tape = library.tape
    steps = np.arange(first, last)
    steps = steps[((tape.origin + steps * tape.step) % MINUTE == 0) & ~np.isnan(truth[steps])]
    count = min(_ORIGINS, len(steps) * MINUTE // _LEAST_SPACING)
    if count < _LEAST_ORIGINS:
        return steps[:0], np.zeros(0)
    states = tape.states[tape.run_at[steps]]
    working = (states >= 0) & (states < library.rules["phases"])
    density = 1 / len(steps) + working / max(working.sum(), 1)
    chances = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    chosen = np.searchsorted(np.cumsum(density) / density.sum(), chances).clip(max=len(steps) - 1)
    return steps[chosen], 1 / density[chosen]


def _own_weight(own: Floats, plain: Floats, weights: Floats) -> float:
    """The least-squares weight of own errors against a baseline's, less its standard error; from 0 to 1."""
    gap, shares = plain - own, weights[:, None] / weights.sum() / own.shape[1]
    spread = float((shares * gap**2).sum())
    if not spread:
        return 0.0
    slope = float((shares * gap * plain).sum()) / spread
    scores = (shares * gap * (plain - slope * gap)).sum(axis=1)
    return float(np.clip(slope - np.sqrt(scores @ scores) / spread, 0, 1))


def judge(errors: dict[str, Floats], weights: Floats, start: int, end: int) -> Lead | None:
    """The verdict on the leads from minute `start` to `end`; None if too few origins can be scored.

    Args:
        errors: For `own` and each baseline, shape (origins, minutes); NaN where nothing was measured.
        weights: Shape (origins,).
    """
    scored = ~np.isnan(errors[_OWN][:, start:end]).any(axis=1)
    if scored.sum() < _LEAST_ORIGINS:
        return None
    weights, size = weights[scored], min(end - start, _WINDOW)
    means = {
        name: table[scored, start:end].reshape(len(weights), -1, size).mean(axis=2)
        for name, table in errors.items()
    }
    rmse = {
        name: float(np.sqrt(np.average((table**2).mean(axis=1), weights=weights)))
        for name, table in means.items()
    }
    own, mean = rmse.pop(_OWN), rmse["overall_mean"]
    # The profile knows the batches too, so matching it is enough.
    has_skill = own < (1 - _MARGIN) * min(mean, rmse["persistence"])
    has_skill &= own <= rmse["batch_profile"] + _MARGIN * mean
    best = min(rmse, key=lambda name: rmse[name] - _MARGIN * mean * (name == "overall_mean"))
    return Lead(
        from_minute=start,
        to_minute=end,
        origins=len(weights),
        rmse=own,
        overall_mean=mean,
        persistence=rmse["persistence"],
        batch_profile=rmse["batch_profile"],
        has_skill=has_skill,
        fallback=None if has_skill else best,
        fallback_weight=0.0 if has_skill else 1 - _own_weight(means[_OWN], means[best], weights),
    )


def measure(recipe: Recipe, readings: Readings, library: Library, progress: Progress) -> list[Lead]:
    """Forecast the latest batches from those before them. Empty if the history is too short for that."""
    if library.state["batches"] < _LEAST_BATCHES:
        return []
    try:
        earlier, cut = _earlier(recipe, readings, library)
    except InputError:
        return []
    tape, truth = library.tape, baselines.scored_power(readings, library.tape)
    leads = [lead for lead in _LEADS if lead * MINUTE <= max(3 * library.rules["batch"], 60 * MINUTE)]
    minutes, per_minute = leads[-1], MINUTE // tape.step
    origins, weights = _origins(library, truth, cut, tape.size - 60 * per_minute)
    learnt = baselines.scored_power(readings, earlier.tape)
    if "network" in library.state:
        learnt[cut:] = np.nan
    mean, profile = float(np.nanmean(learnt)), baselines.batch_profile(earlier, learnt)
    truth = np.append(truth, np.full(minutes * per_minute, np.nan))
    errors: dict[str, list[Floats]] = {}
    for done, origin in enumerate(origins.tolist()):
        progress(done / len(origins))
        start = tape.origin + origin * tape.step
        present = situate(earlier, readings, start)
        drawn = engine.draw(earlier, present, start, start + minutes * MINUTE, count=_PATHS, seed=done)
        own = drawn.power[0].mean(axis=0, dtype=float)
        actual = truth[origin : origin + minutes * per_minute].reshape(minutes, -1).mean(axis=1)
        for name, power in (
            {_OWN: own} | baselines.simple_forecasts(present, mean, profile, len(own))
        ).items():
            errors.setdefault(name, []).append(power.reshape(minutes, -1).mean(axis=1) - actual)
    tables = {name: np.array(rows) for name, rows in errors.items()}
    verdicts = (judge(tables, weights, *span) for span in pairwise(leads) if tables)
    return [verdict for verdict in verdicts if verdict]


def train_and_measure(
    recipe: Recipe,
    readings: Readings,
    until: pd.Timestamp,
    shapes: Sequence[neural.Shape] = (),
    progress: Progress = no_progress,
) -> tuple[State, list[Notice]]:
    """Train as `engine.train` does, and keep in the state its skill and the baselines that it may lean on."""
    state, notices = engine.train(recipe, readings, until, shapes, lambda share: progress(0.7 * share))
    if engine.is_sensor(recipe.algorithm):
        return state, notices
    library = Library(state)
    leads = measure(recipe, readings, library, lambda share: progress(0.7 + 0.3 * share))
    if not leads and all(notice.code != "short_history" for notice in notices):
        detail = (
            "Too little time could be held out to measure this version against the plain baselines. "
            "Train again when there are more readings."
        )
        notices.append(Notice("skill_unmeasured", detail))
    learnt = baselines.scored_power(readings, library.tape)
    plain = {"mean": float(np.nanmean(learnt)), "profile": baselines.batch_profile(library, learnt)}
    return state | plain | {"skill": leads}, notices

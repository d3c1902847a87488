"""Moments of the history whose load went as the present's has, for a process without a phase meter.

A random forest learns the power ahead from what the load has done so far. The moments that share leaves with
the present are its analogs, weighted as in a quantile regression forest (Meinshausen, 2006). A feature uses
only the steps before its moment, so the history is seen as the present is: without knowing whether a pause
ends the batch.
"""

from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from app.analytics.batches.readings import DAY, MINUTE, Flags, Floats, Ints, State, wall_clock
from app.analytics.batches.segmentation import Cut, bridged, levels_of
from app.analytics.batches.tape import Tape

# These are judgement, checked by `python -m benchmarks.batches unlabelled real`.
_TREES, _LEAF, _FEATURE_SHARE = 40, 15, 0.5
_MOST_MOMENTS = 60_000
_SAMPLE_SHARE, _LEAST_SAMPLE = 0.1, 3000
"""One tree learns from few of the moments, since those of one batch say nearly the same."""
_MOST_RESTS = 2
"""Moments of rest that the trees learn from, for each one in a batch: rare batches must still be resolved."""
_AHEAD = np.array([0, 0.07, 0.2, 0.4, 0.65, 1])
"""The spans whose mean power is learnt, as shares of a batch or of half an hour, whichever is longer."""
_RESTING, _IN_BATCH = 0, 1
"""The columns of the steps since the load was last up, and since the batch began."""


class Tree(TypedDict):
    """A decision tree as arrays by node. A leaf has no `left` child (-1)."""

    left: NDArray[np.int32]
    right: NDArray[np.int32]
    feature: NDArray[np.int32]
    threshold: Floats


class Forest(TypedDict):
    """The trees, and where the history's moments fall in them."""

    trees: list[Tree]
    moments: Ints
    """Steps of the library's tape."""
    leaves: NDArray[np.uint16]
    """Shape (trees, moments)."""
    medians: Floats
    """By feature: what stands in for a missing value."""
    longest_rest: float
    longest_batch: float
    """In steps."""


def _latest(flags: Flags) -> Ints:
    """For each step, the latest one up to it that is flagged; 0 before the first."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), 0))


def features(tape: Tape, rules: State, at: Ints, timezone: str) -> Floats:
    """What is known at the start of those steps, with shape (moments, features); NaN where it is not."""
    cut: Cut = rules["cut"]
    power, batch = bridged(tape.power[0]), max(rules["batch"] // tape.step, 1)
    # A forecast has only its lookback, so the history may not remember more.
    memory = max(DAY // tape.step, 4 * batch)
    levels, last = levels_of(power, cut), at - 1
    up = levels > 0
    last_up, rises = _latest(up), up & ~np.append(True, up[:-1])
    rested = np.arange(tape.size) - np.append(0, last_up[:-1]) - 1
    began = np.maximum(_latest(rises & (rested * tape.step >= cut["pause"]))[last], at - memory)
    last_rise, rise_count = _latest(rises), np.cumsum(rises)
    before_rise = np.maximum(last_rise[last] - 1, 0)
    durations = [
        last - last_up[last],
        at - began,
        at - last_rise[last],
        at - _latest(np.diff(levels, prepend=levels[0]) != 0)[last],
        rested[last_rise[last]],
        last_up[before_rise] - last_rise[before_rise],
        last_up[last] - began,
    ]
    lookbacks = [1, 2, 4, *(max(round(batch * share), 1) for share in (0.25, 0.5, 1, 4))]
    columns = [
        *np.minimum(durations, memory),
        rise_count[last] - rise_count[began],
        tape.mean(began, at) * (at - began),
        *(tape.mean(at - steps, at) for steps in lookbacks),
        wall_clock(tape.origin + at * tape.step, timezone) % DAY / DAY,
        *tape.drivers[:, last],
    ]
    return np.column_stack(columns).astype(np.float32)


def _outcomes(tape: Tape, at: Ints, batch: int) -> Floats:
    """The mean power in the spans ahead, scaled so that each counts by its length."""
    edges = np.unique(np.rint(_AHEAD * max(batch, 30 * MINUTE) / tape.step).astype(int))
    means = tape.mean(at[:, None] + edges[:-1], at[:, None] + edges[1:])
    return np.where(np.isnan(means), np.nanmean(tape.power[0]), means) * np.sqrt(np.diff(edges))


def grow(tape: Tape, rules: State, drawable: Flags, reading_ends: Ints, timezone: str) -> Forest:
    """Learn from the moments in the `drawable` runs at which a reading ended, as one has at any origin."""
    from sklearn.ensemble import RandomForestRegressor  # Slow to import, and a forecast does not need it.

    at = np.unique((reading_ends - tape.origin) // tape.step)
    at = at[(at > 0) & (at < tape.size)]
    at = at[drawable[tape.run_at[at]]]
    if not len(at):
        at = np.flatnonzero(drawable[tape.run_at[1:]]) + 1
    if len(at) > _MOST_MOMENTS:
        at = np.sort(np.random.default_rng(0).choice(at, _MOST_MOMENTS, replace=False))
    known = features(tape, rules, at, timezone)
    medians = np.ma.median(np.ma.masked_invalid(known), axis=0).filled(0)
    known = np.where(np.isnan(known), medians, known)
    resting = tape.states[tape.run_at[at]] >= rules["phases"]
    share = _MOST_RESTS * max((~resting).sum(), 1) / max(resting.sum(), 1)
    learnt = ~resting | (np.random.default_rng(0).random(len(at)) < share)
    count = int(learnt.sum())
    forest = RandomForestRegressor(
        _TREES,
        min_samples_leaf=int(np.clip(drawable.sum() // 8, 2, _LEAF)),
        max_features=_FEATURE_SHARE,
        max_samples=max(int(_SAMPLE_SHARE * count), min(_LEAST_SAMPLE, count)),
        random_state=0,
    ).fit(known[learnt], _outcomes(tape, at[learnt], rules["batch"]))
    trees = [
        Tree(
            left=tree.children_left.astype(np.int32),
            right=tree.children_right.astype(np.int32),
            feature=tree.feature.astype(np.int32),
            threshold=tree.threshold.copy(),
        )
        for tree in (estimator.tree_ for estimator in forest.estimators_)
    ]
    return Forest(
        trees=trees,
        moments=at,
        leaves=forest.apply(known).T.astype(np.uint16, order="C"),
        medians=medians,
        longest_rest=float(known[:, _RESTING].max()),
        longest_batch=float((known[:, _IN_BATCH] - known[:, _RESTING]).max()),
    )


def _leaf(tree: Tree, known: Floats) -> int:
    node = 0
    while tree["left"][node] >= 0:
        node = (tree["left"] if known[tree["feature"][node]] <= tree["threshold"][node] else tree["right"])[
            node
        ]
    return int(node)


def weights(forest: Forest, known: Floats) -> Floats:
    """How much each of the forest's moments is like one with those features."""
    known = np.where(np.isnan(known), forest["medians"], known)
    total = np.zeros(len(forest["moments"]))
    for tree, leaves in zip(forest["trees"], forest["leaves"], strict=True):
        alike = np.flatnonzero(leaves == _leaf(tree, known))
        total[alike] += 1 / len(alike)
    return total


def outlasts(forest: Forest, known: Floats) -> tuple[bool, bool]:
    """Whether the present rest, and the present batch, have lasted longer than any in the history."""
    resting, in_batch = float(known[_RESTING]), float(known[_IN_BATCH])
    return resting > forest["longest_rest"], not resting and in_batch > forest["longest_batch"]

"""A random forest, kept as arrays of nodes, and the quantiles of a quantile forest."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

from app.analytics.savings.estimators.base import Array, Rows, State

_CHUNK = 256


def _plain(model: Any) -> State:
    """A fitted forest's trees. A leaf has no left child, and holds a mean or the classes' shares."""
    return {
        "trees": [
            {
                "children": np.column_stack([tree.children_left, tree.children_right]).astype(np.int32),
                "feature": tree.feature.astype(np.int32),
                "threshold": tree.threshold.copy(),
                "value": tree.value[:, 0].copy(),
            }
            for tree in (member.tree_ for member in model.estimators_)
        ]
    }


def _leaves(tree: State, x: Array) -> Rows:
    """The leaf that each row ends in."""
    node = np.zeros(len(x), dtype=np.intp)
    moving = np.arange(len(x))
    while len(moving := moving[tree["children"][node[moving], 0] >= 0]):
        at = node[moving]
        # The thresholds were chosen between single-precision values.
        right = x[moving, tree["feature"][at]].astype(np.float32) > tree["threshold"][at]
        node[moving] = tree["children"][at, right.astype(np.intp)]
    return node


def _mean(state: State, x: Array) -> Array:
    return sum(tree["value"][_leaves(tree, x)] for tree in state["trees"]) / len(state["trees"])


def fit(
    x: Array,
    y: Array,
    *,
    trees: int = 300,
    feature_share: float = 0.4,
    row_share: float = 0.8,
    min_leaf: int | None = None,
) -> State:
    """A regression forest. Leaves grow with the data unless `min_leaf` is given, which bounds its size."""
    model = RandomForestRegressor(
        trees,
        max_features=max(1, int(np.ceil(feature_share * x.shape[1]))),
        max_samples=max(1, round(row_share * len(y))),
        min_samples_leaf=min_leaf or max(2, len(y) // 2000),
        random_state=0,
    )
    return _plain(model.fit(x, y))


def predict(state: State, x: Array) -> Array:
    """The mean of the trees."""
    return _mean(state, x)[:, 0]


def fit_classifier(x: Array, labels: Rows) -> State:
    """A small forest that tells labels 0 to k - 1 apart; each must occur."""
    model = RandomForestClassifier(
        20, max_features=0.5, min_samples_leaf=3, max_samples=min(len(x), 4000), random_state=0
    )
    return _plain(model.fit(x, labels))


def classify(state: State, x: Array) -> Rows:
    """The likeliest label of each row."""
    return _mean(state, x).argmax(axis=1)


def _membership(state: State, x: Array) -> sparse.csr_array:
    """A row for each row of `x`, with a one at its leaf in each tree."""
    offsets = np.cumsum([0] + [len(tree["feature"]) for tree in state["trees"]])
    leaves = np.column_stack([_leaves(tree, x) for tree in state["trees"]]) + offsets[:-1]
    starts = np.arange(len(x) + 1) * leaves.shape[1]
    return sparse.csr_array((np.ones(leaves.size), leaves.ravel(), starts), shape=(len(x), offsets[-1]))


def quantiles(state: State, known_x: Array, known_y: Array, x: Array, shares: list[float]) -> Array:
    """Quantiles of the training targets that share leaves with each row: a row for each share."""
    order = np.argsort(known_y)
    known, asked = _membership(state, known_x[order]), _membership(state, x)
    weights = (known / (np.maximum(known.sum(axis=0), 1) * len(state["trees"]))).T.tocsr()
    found = np.empty((len(shares), len(x)))
    for start in range(0, len(x), _CHUNK):
        below = (asked[start : start + _CHUNK] @ weights).toarray().cumsum(axis=1)
        for row, share in enumerate(shares):
            found[row, start : start + _CHUNK] = known_y[order][(below >= share - 1e-9).argmax(axis=1)]
    return found

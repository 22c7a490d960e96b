"""A quantile regression forest (Meinshausen 2006) as plain arrays.

scikit-learn grows the trees. Each leaf keeps the outcomes of the training cases that fall in it,
and a forecast is the mean of the distributions in the leaves that a case reaches.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from postcast.training.compiling import compiled
from postcast.training.threads import in_threads

_VALUES = 2048  # distinct outcomes; more are rounded to this many, most finely in the tails
_TREE_CASES = 20_000  # a tree's share of a larger sample
_GROWN_ON = 0.7  # of a tree's cases; all of them then fill its leaves
_CHUNK = 256  # cases that pass a tree while it is in the cache


class QuantileForest(NamedTuple):
    """The nodes of all trees in one list. A node's left child is the next node."""

    root: np.ndarray  #: each tree's first node
    feature: np.ndarray  #: −1 at a leaf
    threshold: np.ndarray
    right: np.ndarray  #: the right child; at a leaf, where its outcomes start
    size: np.ndarray  #: a leaf's number of outcomes
    outcome: np.ndarray  #: positions in `value`, leaf by leaf
    value: np.ndarray  #: ascending

    def quantiles(self, x: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """For each row of `x`, the least outcomes at which the CDF reaches the `levels`."""
        x = np.ascontiguousarray(x, np.float32)
        result = np.empty((len(x), len(levels)))
        parts = [slice(start, start + _CHUNK) for start in range(0, len(x), _CHUNK)]
        in_threads(lambda part: _quantiles(*self, x[part], levels, result[part]), parts)
        return result


def grow(
    x: np.ndarray,
    y: np.ndarray,
    trees: int,
    leaf_cases: int,
    feature_share: float,
    seed: int,
    guide: np.ndarray | None = None,
) -> tuple[QuantileForest, np.ndarray]:
    """The forest, and by how much each feature's splits lowered the variance.

    The splits are extremely randomised (Geurts et al. 2006), and separate `guide`, by default `y`.
    """
    from sklearn.tree import ExtraTreeRegressor

    x, guide = np.ascontiguousarray(x, np.float32), y if guide is None else guide
    value, rounded = _rounded(y)

    def one(own_seed: np.random.SeedSequence) -> tuple[np.ndarray, ...]:
        random = np.random.default_rng(own_seed)
        rows = random.permutation(len(y))[:_TREE_CASES]
        own, count = x[rows], max(1, int(_GROWN_ON * len(rows)))
        learner = ExtraTreeRegressor(
            min_samples_leaf=leaf_cases,
            max_features=feature_share,
            random_state=int(random.integers(2**31)),
        )
        tree = learner.fit(own[:count], guide[rows[:count]], check_input=False).tree_
        leaf = tree.apply(own)
        size = np.bincount(leaf, minlength=tree.node_count)
        # Rounding down keeps every comparison with a single-precision value as it was.
        threshold = tree.threshold.astype(np.float32)
        threshold = np.where(
            threshold > tree.threshold, np.nextafter(threshold, -np.inf), threshold
        )
        outcome = rounded[rows[np.argsort(leaf, kind="stable")]]
        gain = tree.compute_feature_importances(normalize=False)
        return tree.feature.clip(-1), threshold, tree.children_right.copy(), size, outcome, gain

    *parts, gains = zip(*in_threads(one, np.random.SeedSequence(seed).spawn(trees)), strict=True)
    feature, threshold, right, size, outcome = map(np.concatenate, parts)
    nodes = np.array([len(each) for each in parts[0]])
    root = nodes.cumsum() - nodes
    right = np.where(feature < 0, size.cumsum() - size, right + np.repeat(root, nodes))
    whole = (each.astype(np.int32) for each in (root, feature, right, size))
    root, feature, right, size = whole
    return QuantileForest(root, feature, threshold, right, size, outcome, value), np.sum(gains, 0)


def _rounded(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    value = np.unique(y)
    if len(value) > _VALUES:
        levels = (1 - np.cos(np.linspace(0, np.pi, _VALUES))) / 2
        value = np.unique(np.sort(y)[np.rint(levels * (len(y) - 1)).astype(int)])
    return value, np.searchsorted((value[1:] + value[:-1]) / 2, y).astype(np.int16)


@partial(compiled, boundscheck=True)  # the arrays may come from a file
def _quantiles(
    root: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    right: np.ndarray,
    size: np.ndarray,
    outcome: np.ndarray,
    value: np.ndarray,
    x: np.ndarray,
    levels: np.ndarray,
    result: np.ndarray,
) -> None:
    weights = np.zeros((len(x), len(value)), np.float32)
    for first in root:
        for case in range(len(x)):
            node = first
            while feature[node] >= 0:
                node = node + 1 if x[case, feature[node]] <= threshold[node] else right[node]
            share = np.float32(1 / size[node])
            for at in range(right[node], right[node] + size[node]):
                weights[case, outcome[at]] += share
    for case in range(len(x)):
        at, below = 0, np.float64(weights[case, 0])
        for k in range(len(levels)):
            while below < levels[k] * len(root) and at < len(value) - 1:
                at += 1
                below += weights[case, at]
            result[case, k] = value[at]

"""Decomposable scores of a graph: K2, BDeu and BIC for states, and BIC for Gaussian data.

With gaps, each parent set is observed on other rows, and a set with fewer rows would win by
having less to explain. So every comparison of two sets is made on the rows of the larger one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from postcast.training.graphs.counting import BLOCK, Counter

MAX_TABLE = 2**20  #: cells in one node's table; no record of daily data could fill more
_MOST_TERMS = 2**24  # logarithms kept for looking up
_sum = np.add.reduce  # on tables this small, `sum` spends as long on its arguments


class Score(ABC):
    """The quality of each node's parents, as a natural logarithm. Higher is better."""

    @abstractmethod
    def gains(self, child: int, parents: Sequence[int], candidates: np.ndarray) -> np.ndarray:
        """What each candidate would add to the score as one more parent."""

    @abstractmethod
    def family(self, child: int, parents: Sequence[int]) -> float:
        """The child's score alone on all its rows, plus what `parents` gain on theirs.

        On complete data this is the usual score of the family.
        """

    def total(self, parents: Sequence[Sequence[int]]) -> float:
        return math.fsum(self.family(child, own) for child, own in enumerate(parents))


class DiscreteScore(Score):
    """`k2` (Cooper and Herskovits 1992), `bdeu` with its equivalent sample size, or `bic`."""

    def __init__(self, counter: Counter, kind: str = "k2", sample_size: float = 10.0) -> None:
        self.counter, self.kind, self.sample_size = counter, kind, sample_size
        self._sizes: list[int] = counter.sizes.tolist()
        #: Whether all pairs of nodes are best scored in one pass.
        self._few = len(self._sizes) <= BLOCK and min(self._sizes) == max(self._sizes) <= 6
        self._whole = np.arange(counter.rows + 1.0)
        self._logs: dict[float, np.ndarray] = {}
        self._latest: dict[int, tuple[list[int], dict[int, float]]] = {}

    def gains(self, child: int, parents: Sequence[int], candidates: np.ndarray) -> np.ndarray:
        if not parents and self._few:
            scores, gains = self._with_one_parent
            self._latest[child] = [], dict(enumerate(scores[child].tolist()))
            return gains[child, candidates]
        combinations = math.prod(self._sizes[parent] for parent in parents)
        room = MAX_TABLE // (self._sizes[child] * combinations)
        sizes, step = self.counter.sizes[candidates], max(1, min(BLOCK, room))
        kinds = set(sizes.tolist())
        if len(kinds) == 1 and len(candidates) <= step and sizes[0] <= room:
            return self._gains(child, parents, candidates)
        gains = np.full(len(candidates), -np.inf)
        for alike in (np.flatnonzero(sizes == size) for size in kinds if size <= room):
            for part in np.split(alike, range(step, len(alike), step)):
                gains[part] = self._gains(child, parents, candidates[part])
        return gains

    @cached_property
    def _with_one_parent(self) -> tuple[np.ndarray, np.ndarray]:
        """The scores and the gains on (child, parent)."""
        size, _, nodes, _ = (counts := self.counter.pairs()).shape
        counts = counts.reshape(size, size, -1)
        scores, alone = self._of(counts), self._of(_sum(counts, 1, keepdims=True))
        return scores.reshape(nodes, nodes), (scores - alone).reshape(nodes, nodes)

    def _gains(self, child: int, parents: Sequence[int], candidates: np.ndarray) -> np.ndarray:
        """For a few candidates, all with the same number of states."""
        counts = self.counter.extended(child, parents, candidates)
        after = self._of(counts.reshape(len(counts), -1, len(candidates)))
        before, best = self._recalled(child, parents), after.argmax()
        self.counter.keep([*parents, int(candidates[best]), child], counts[..., best].T)
        self._latest[child] = (
            list(parents),
            dict(zip(candidates.tolist(), after.tolist(), strict=True)),
        )
        if not self.counter.complete and self.counter.has_gaps[candidates].any():
            return after - self._of(_sum(counts, 1))
        # Every candidate is compared on the same rows.
        return after - (self._of(_sum(counts[..., :1], 1)) if before is None else before)

    def _recalled(self, child: int, parents: Sequence[int]) -> float | None:
        """The family's score on its own rows, if its last parent has just been a candidate."""
        others, scores = self._latest.get(child, ([], {}))
        return scores.get(parents[-1]) if parents and others == list(parents[:-1]) else None

    def family(self, child: int, parents: Sequence[int]) -> float:
        if self.counter.complete and (known := self._recalled(child, parents)) is not None:
            return known
        counts = self.counter.table([*parents, child]).reshape(1, -1, self._sizes[child]).T
        score = self._of(counts)
        if not self.counter.complete and self.counter.has_gaps[list(parents)].any():
            alone = self.counter.table([child]).reshape(-1, 1, 1)
            score += self._of(alone) - self._of(counts.sum(axis=1, keepdims=True))
        return float(score[0])

    def _of(self, counts: np.ndarray) -> np.ndarray:
        """Scores of `counts` (state, parents' states, table). Unseen combinations add nothing."""
        size, combinations, _ = counts.shape
        totals = _sum(counts)
        prior = self.sample_size / (size * combinations) if self.kind == "bdeu" else 1.0
        rows = _sum(self._terms(prior).take(counts)) - self._terms(prior * size).take(totals)
        if self.kind != "bic":
            return _sum(rows)
        return _sum(rows) - np.log(np.maximum(_sum(totals), 2)) / 2 * (size - 1) * combinations

    def _terms(self, prior: float) -> np.ndarray:
        """For every count n: log Γ(n + prior) − log Γ(prior), or for BIC n·log n."""
        if prior not in self._logs:
            if len(self._logs) * len(self._whole) > _MOST_TERMS:
                self._logs.clear()
            if self.kind == "bic":
                self._logs[prior] = xlogy(self._whole, self._whole)
            else:
                self._logs[prior] = np.append(0, np.log(self._whole[:-1] + prior).cumsum())
        return self._logs[prior]


class GaussianScore(Score):
    """The BIC of each node's linear regression on its parents, for `values` (row, node)."""

    def __init__(self, values: np.ndarray) -> None:
        self._seen = np.ascontiguousarray(np.isfinite(values).T)
        self._values = np.where(self._seen, values.T, 0.0).astype(float, order="C", copy=False)
        count = np.maximum(self._seen.sum(axis=1), 1)
        self._values -= (self._values.sum(axis=1) / count)[:, None]
        self._values *= self._seen
        variance = np.einsum("ij,ij->i", self._values, self._values) / count
        self._variance = np.where(variance > 0, variance, 1.0)
        self._values /= np.sqrt(self._variance)[:, None]

    def gains(self, child: int, parents: Sequence[int], candidates: np.ndarray) -> np.ndarray:
        design = self._design(child, parents)
        size = len(design)
        products = (design[:, None] * design).reshape(size * size, -1).T
        gains = np.empty(len(candidates))
        for start in range(0, len(candidates), BLOCK):
            part = candidates[start : start + BLOCK]
            added = self._values[part]
            gram = np.empty((len(part), size + 1, size + 1))
            gram[:, 1:, 1:] = (self._seen[part] @ products).reshape(-1, size, size)
            gram[:, 0, 1:] = gram[:, 1:, 0] = added @ design.T
            gram[:, 0, 0] = added**2 @ design[0]
            rows = gram[:, 1, 1]
            gain = _regression_bic(gram, rows) - _regression_bic(gram[:, 1:, 1:], rows)
            gains[start : start + BLOCK] = np.where(rows > 2 * (size + 1), gain, -np.inf)
        return gains

    def family(self, child: int, parents: Sequence[int]) -> float:
        design, alone = self._design(child, parents), self._design(child, [])
        full, bare, own = (
            _regression_bic(d @ d.T, d[0].sum()) for d in (design, design[[0, -1]], alone)
        )
        return float(own + full - bare - alone[0].sum() / 2 * np.log(self._variance[child]))

    def _design(self, child: int, parents: Sequence[int]) -> np.ndarray:
        """A constant, the parents and the child, all zero in the rows that lack one."""
        nodes = [*parents, child]
        complete = self._seen[nodes].all(axis=0)
        return np.vstack([complete, self._values[nodes] * complete])


def _regression_bic(gram: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For the last variable on all the others, from their sums of products."""
    count, size = np.maximum(rows, 1), gram.shape[-1]
    steadied = gram / count[..., None, None] + 1e-10 * np.eye(size)
    variance = np.linalg.cholesky(steadied)[..., -1, -1] ** 2
    return -rows / 2 * (np.log(2 * np.pi * variance) + 1) - size / 2 * np.log(count)

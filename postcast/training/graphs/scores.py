"""Decomposable scores of a graph: K2, BDeu and BIC for states, and BIC for Gaussian data.

With gaps, each parent set is observed on other rows, and a set with fewer rows would win by
having less to explain. So every comparison of two sets is made on the rows of the larger one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln, xlogy

from postcast.training.graphs.counting import BLOCK, Counter

MAX_TABLE = 2**20  #: cells in one node's table; no record of daily data could fill more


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
        whole = np.arange(counter.rows + counter.sizes.max() + 1.0)
        self._logs = xlogy(whole, whole) if kind == "bic" else gammaln(whole + 1)

    def gains(self, child: int, parents: Sequence[int], candidates: np.ndarray) -> np.ndarray:
        sizes = self.counter.sizes
        size, combinations = int(sizes[child]), math.prod(sizes[list(parents)].tolist())
        gains = np.full(len(candidates), -np.inf)
        fitting = np.flatnonzero(sizes[candidates] <= MAX_TABLE // (size * combinations))
        step = max(1, min(BLOCK, MAX_TABLE // (size * combinations)))
        for start in range(0, len(fitting), step):
            part = fitting[start : start + step]
            counts = self.counter.extended(child, parents, candidates[part])
            larger = counts.reshape(size, -1, len(part))
            if not self.counter.has_gaps[candidates].any():
                counts = counts[..., :1]  # every candidate is compared on the same rows
            after = self._of(larger, combinations * sizes[candidates[part]])
            gains[part] = after - self._of(counts.sum(axis=1), combinations)
        return gains

    def family(self, child: int, parents: Sequence[int]) -> float:
        size = self.counter.sizes[child]
        counts = self.counter.table([child, *parents]).reshape(size, -1, 1)
        score = self._of(counts, counts.shape[1])
        if self.counter.has_gaps[list(parents)].any():
            alone = self.counter.table([child]).reshape(size, 1, 1)
            score += self._of(alone, 1) - self._of(counts.sum(axis=1, keepdims=True), 1)
        return float(score[0])

    def _of(self, counts: np.ndarray, combinations: np.ndarray | int) -> np.ndarray:
        """Scores of `counts` (state, parents' states, table). Unseen combinations add nothing."""
        size, totals = len(counts), counts.sum(axis=0)
        if self.kind == "bdeu":
            row = self.sample_size / combinations
            cells = gammaln(counts + row / size) - gammaln(row / size)
            return (cells.sum(axis=0) - gammaln(totals + row) + gammaln(row)).sum(axis=0)
        cells = self._logs.take(counts).sum(axis=0)
        if self.kind == "k2":
            return (cells - self._logs.take(totals + size - 1) + self._logs[size - 1]).sum(axis=0)
        penalty = np.log(np.maximum(totals.sum(axis=0), 2)) / 2 * (size - 1) * combinations
        return (cells - self._logs.take(totals)).sum(axis=0) - penalty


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

"""Bayesian linear regression in which each group of columns must earn its place.

A group's coefficients share one prior standard deviation, its size. Sizes maximise the evidence,
the probability of the data with the coefficients integrated out. Size zero leaves a group out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

#: The log evidence that a group must add. Chance alone adds this about once in a thousand fits.
ADMISSION = 5.0
#: Once the groups in hand add `_BEYOND_DOUBT`, the question is no longer whether there is anything
#: to fit but how to fit it best, and further groups need only `_REFINEMENT`.
_BEYOND_DOUBT, _REFINEMENT = 20.0, 2.0
_VARIANCES = np.geomspace(0.002, 1, 40)[:, None] ** 2


@dataclass(frozen=True)
class Sums:
    """XᵀWX and XᵀWy, where W holds the precisions of the data."""

    gram: np.ndarray
    moment: np.ndarray

    def __sub__(self, other: "Sums") -> "Sums":
        return Sums(self.gram - other.gram, self.moment - other.moment)


class Posterior:
    """The coefficients given the data, where `size` is each column's prior standard deviation."""

    def __init__(self, sums: Sums, size: np.ndarray) -> None:
        self.sums, self.size, self.used = sums, size, np.flatnonzero(size)
        scale = size[self.used]
        scaled = scale[:, None] * sums.gram[np.ix_(self.used, self.used)] * scale
        self.root = np.linalg.cholesky(scaled + np.eye(len(scale)))
        moment = scale * sums.moment[self.used]
        standard = cho_solve((self.root, True), moment)
        self.mean = np.zeros(len(size))
        self.mean[self.used] = scale * standard
        #: The log evidence, over that of a model without any column.
        self.evidence = float(moment @ standard / 2 - np.log(self.root.diagonal()).sum())

    def _whitened(self, rows: np.ndarray) -> np.ndarray:
        return solve_triangular(self.root, (rows * self.size)[:, self.used].T, lower=True)

    def variance(self, rows: np.ndarray) -> np.ndarray:
        """Of each row's product with the coefficients."""
        return (self._whitened(rows) ** 2).sum(0)

    def offer(self, columns: np.ndarray) -> tuple[float, float]:
        """The log evidence that unused `columns` would add at their best size, and that size."""
        rows = self.sums.gram[columns]
        explained = self._whitened(rows)
        precision, axes = np.linalg.eigh(rows[:, columns] - explained.T @ explained)
        signal = (self.sums.moment[columns] - rows @ self.mean) @ axes
        growth = 1 + _VARIANCES * precision.clip(min=0)
        gain = (_VARIANCES * signal**2 / growth - np.log(growth)).sum(1) / 2
        return float(gain.max()), float(np.sqrt(_VARIANCES[gain.argmax(), 0]))


def choose_sizes(
    sums: Sums, groups: Sequence[np.ndarray], given: np.ndarray, aside: Sequence[np.ndarray] = ()
) -> np.ndarray:
    """The size of every column. Those outside the `groups` keep the `given` one.

    The group that adds most is admitted first. Then those already in are sized again, and dropped
    if they are no longer needed. Groups that are also `aside` do not ease the admission of others.
    """
    size, needed, eases = given.copy(), ADMISSION, given == 0
    for group in aside:
        eases[group] = False
    for _ in groups:
        posterior, waiting = Posterior(sums, size), [g for g in groups if not size[g].any()]
        if posterior.evidence - Posterior(sums, size * ~eases).evidence > _BEYOND_DOUBT:
            needed = _REFINEMENT
        offers = [posterior.offer(group) for group in waiting]
        if not offers or max(offers)[0] < needed:
            break
        size[waiting[offers.index(max(offers))]] = max(offers)[1]
        for group in (g for g in groups if size[g].any()):
            size[group] = 0
            gain, best = Posterior(sums, size).offer(group)
            size[group] = best if gain >= needed else 0
    return size

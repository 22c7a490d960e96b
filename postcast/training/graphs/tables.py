"""Conditional probability tables, with one axis for each parent and the child's last."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from postcast.training.graphs.counting import Counter

_STRENGTHS = 2.0 ** np.arange(-1, 13)
_SCALINGS = 30


def dirichlet_table(
    counter: Counter, child: int, parents: Sequence[int], smoothing: float
) -> np.ndarray:
    """Frequencies after adding `smoothing` to every count. A row without cases is uniform."""
    counts = counter.table([*parents, child]) + float(smoothing)
    counts += counts.sum(axis=-1, keepdims=True) == 0
    return counts / counts.sum(axis=-1, keepdims=True)


def backed_off_table(counter: Counter, child: int, parents: Sequence[int]) -> np.ndarray:
    """A table for more combinations than the data can fill, built one parent at a time.

    The Dirichlet prior of each step is the table so far, times the new parent's effect over all
    combinations of the others. The prior's weight maximises the marginal likelihood, so a row
    departs from it only as far as the data bear out. A state has probability zero only if the
    child never took it.
    """
    table = dirichlet_table(counter, child, [], 0.0)
    for depth in range(1, len(parents) + 1):
        counts = counter.table([*parents[:depth], child])
        prior = _with_main_effect(table, counts)
        strength = _likeliest_strength(counts, prior)
        table = (counts + strength * prior) / (counts.sum(axis=-1, keepdims=True) + strength)
    return table


def _with_main_effect(table: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`table`, scaled by one factor for each state of the last parent and of the child.

    Iterative proportional fitting, with one imagined case that draws each factor toward 1.
    """
    rows = table.reshape(-1, table.shape[-1])
    own = counts.reshape(len(rows), *counts.shape[-2:])
    totals, observed, factors = own.sum(axis=2), own.sum(axis=0), np.ones(counts.shape[-2:])
    for _ in range(_SCALINGS):
        factors = (observed + 1) / ((totals / (rows @ factors.T)).T @ rows + 1)
    scaled = table[..., None, :] * factors
    return scaled / scaled.sum(axis=-1, keepdims=True)


def _likeliest_strength(counts: np.ndarray, prior: np.ndarray) -> float:
    strengths, seen, totals = _STRENGTHS[:, None], counts > 0, counts.sum(axis=-1)
    cells = gammaln(counts[seen] + strengths * prior[seen]) - gammaln(strengths * prior[seen])
    rows = gammaln(totals[totals > 0] + strengths) - gammaln(strengths)
    return float(_STRENGTHS[(cells.sum(axis=1) - rows.sum(axis=1)).argmax()])

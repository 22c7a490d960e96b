"""Conditional probability tables, with one axis for each parent and the child's last."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from postcast.training.graphs.counting import Counter

_STRENGTHS = 2.0 ** np.arange(-1, 13)


def dirichlet_table(
    counter: Counter, child: int, parents: Sequence[int], smoothing: float
) -> np.ndarray:
    """Frequencies after adding `smoothing` to every count. A row without cases is uniform."""
    counts = counter.table([*parents, child]) + float(smoothing)
    counts += counts.sum(axis=-1, keepdims=True) == 0
    return counts / counts.sum(axis=-1, keepdims=True)


def backed_off_table(counter: Counter, child: int, parents: Sequence[int]) -> np.ndarray:
    """Each parent in turn refines the table of those before it, which is its Dirichlet prior.

    The prior's weight maximises the marginal likelihood, so a parent changes a row only as far as
    the data bear out, and an unseen combination takes the row of the parents before. A state has
    probability zero only if the child never took it.
    """
    table = dirichlet_table(counter, child, [], 0.0)
    for depth in range(1, len(parents) + 1):
        counts = counter.table([*parents[:depth], child])
        prior = np.broadcast_to(table[..., None, :], counts.shape)
        strength = _likeliest_strength(counts, prior)
        table = (counts + strength * prior) / (counts.sum(axis=-1, keepdims=True) + strength)
    return table


def _likeliest_strength(counts: np.ndarray, prior: np.ndarray) -> float:
    strengths, seen, totals = _STRENGTHS[:, None], counts > 0, counts.sum(axis=-1)
    cells = gammaln(counts[seen] + strengths * prior[seen]) - gammaln(strengths * prior[seen])
    rows = gammaln(totals[totals > 0] + strengths) - gammaln(strengths)
    return float(_STRENGTHS[(cells.sum(axis=1) - rows.sum(axis=1)).argmax()])

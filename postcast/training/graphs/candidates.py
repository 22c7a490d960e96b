"""Candidate parents: for each node, the few allowed nodes that resemble it most."""

from collections.abc import Callable

import numpy as np

from postcast.datasets.cases.sphere import kilometres
from postcast.training.information import pairwise_information

#: The likeness of a slice of the nodes to every node. Higher is nearer.
Likeness = Callable[[slice], np.ndarray]
_BLOCK = 256


def nearest(likeness: Likeness, allowed: np.ndarray, count: int) -> list[np.ndarray]:
    """The `count` nearest nodes among those that `allowed` (child, parent) permits."""
    chosen: list[np.ndarray] = []
    for start in range(0, len(allowed), _BLOCK):
        rows = slice(start, start + _BLOCK)
        near = np.where(allowed[rows], np.nan_to_num(likeness(rows), nan=-1e30), -np.inf)
        best = np.sort(np.argsort(-near, axis=1, kind="stable")[:, :count], axis=1)
        chosen += [own[permitted[own]] for own, permitted in zip(best, allowed[rows], strict=True)]
    return chosen


def by_correlation(columns: np.ndarray, seen: np.ndarray) -> Likeness:
    """The size of the correlation of `columns` (node, row), over the rows that a pair shares.

    A ranking needs less than `pairwise_correlation` gives: single precision and each node's own
    mean and variance take a quarter of its products and memory.
    """
    anomalies = np.where(seen, columns, 0).astype(np.float32, copy=False)
    count = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    anomalies -= anomalies.sum(axis=1, keepdims=True, dtype=float) / count
    anomalies *= seen
    norm = np.sqrt(np.einsum("ij,ij->i", anomalies, anomalies))[:, None]
    anomalies /= np.where(norm > 0, norm, 1)
    if seen.all():
        return lambda rows: np.abs(anomalies[rows] @ anomalies.T)
    present = seen.astype(np.float32)
    anomalies *= np.sqrt(count)

    def likeness(rows: slice) -> np.ndarray:
        # The added rows keep a pair with hardly any overlap from winning by chance.
        return np.abs(anomalies[rows] @ anomalies.T) / (present[rows] @ present.T + 10)

    return likeness


def by_information(codes: np.ndarray) -> Likeness:
    """The mutual information of `codes` (row, node), over the rows that a pair shares."""
    information = pairwise_information(codes)
    return lambda rows: information[rows]


def by_distance(lat: np.ndarray, lon: np.ndarray) -> Likeness:
    return lambda rows: -kilometres(lat[rows, None], lon[rows, None], lat, lon)

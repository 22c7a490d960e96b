"""Where in its bin each station's value lies, tied between stations by a Gaussian copula.

A network ties only the states. Without this, a storm's totals would be unrelated once they were
all in the top bin. Each station's own distribution within a bin stays as it is.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from postcast.training.information import pairwise_correlation


class WithinBins:
    """A value's normal score in its bin: a slope times that of the day's mean state, plus noise.

    The noise is correlated between stations. Arrays are on (day, station).
    """

    def __init__(
        self, values: np.ndarray, codes: np.ndarray, season: np.ndarray, rng: np.random.Generator
    ) -> None:
        own, regional = _scores(values, codes, season, rng), _regional(codes, season, rng)
        products = [np.where(codes == state, own * regional, 0) for state in range(codes.max() + 1)]
        counts = [(codes == state).sum(axis=0) for state in range(codes.max() + 1)]
        self._slopes = (np.sum(products, axis=1) / np.add(counts, 10)).clip(-0.95, 0.95)
        slope = self._slope(codes)
        noise = (own - slope * regional) / np.sqrt(1 - slope**2)
        noise[values == 0] = np.nan  # dry days are all alike
        correlation = np.nan_to_num(pairwise_correlation(noise, min_cases=20))
        np.fill_diagonal(correlation, 1.0)
        # Pairs rest on different days, so the matrix may have negative eigenvalues to remove.
        variances, axes = np.linalg.eigh(correlation)
        root = (axes * np.sqrt(variances.clip(min=0))) @ axes.T
        self._mixing = root / np.linalg.norm(root, axis=0)

    def levels(self, codes: np.ndarray, season: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A quantile level for each simulated state, uniform within any one bin."""
        slope, noise = self._slope(codes), rng.standard_normal(codes.shape) @ self._mixing
        return ndtr(slope * _regional(codes, season, rng) + np.sqrt(1 - slope**2) * noise)

    def _slope(self, codes: np.ndarray) -> np.ndarray:
        return np.take_along_axis(self._slopes, codes, axis=0)


def _regional(codes: np.ndarray, season: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    mean = codes.clip(min=0).sum(axis=1) / (codes >= 0).sum(axis=1).clip(min=1)
    return _scores(np.broadcast_to(mean[:, None], codes.shape), codes, season, rng)


def _scores(
    values: np.ndarray, codes: np.ndarray, season: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Normal scores of the ranks within each station, season and state, with ties at random."""
    states, shuffled = int(codes.max()) + 2, rng.permutation(len(codes))
    cell = (season[:, None] * states + codes + 1).astype(np.int16).T[:, shuffled]
    order = np.lexsort((values.T[:, shuffled], cell))
    cell = np.take_along_axis(cell, order, axis=1).astype(np.intp)
    cell += np.arange(len(cell))[:, None] * (cell.max() + 1)
    counts = np.bincount(cell.ravel())
    rank = np.arange(cell.size).reshape(cell.shape) - (counts.cumsum() - counts)[cell]
    scores = np.empty(cell.shape)
    level = (rank + rng.uniform(1e-6, 1 - 1e-6, cell.shape)) / counts[cell]
    np.put_along_axis(scores, shuffled[order], ndtri(level), axis=1)
    return np.where(codes >= 0, scores.T, np.nan)

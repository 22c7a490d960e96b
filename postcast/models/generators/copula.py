"""Where in its bin each station's value lies, tied between stations by a copula.

A network ties only the states. Without this, a storm's totals would be unrelated once they were
all in the top bin. Each station's own distribution within a bin stays as it is.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtr, ndtri

from postcast.models.generators.arrays import Arrays
from postcast.training.information import pairwise_correlation

_LEAST_DAYS = 20  # that two stations share, for a correlation


@dataclass(frozen=True)
class WithinBins(Arrays):
    """A value's normal score in its bin: a slope times that of the day's mean state, plus noise.

    The noise is correlated between stations, and has a matrix of its own in the top bin: that is
    wide, so its values go together far more. Arrays are on (day, station).
    """

    slopes: np.ndarray
    mixing: np.ndarray  #: below the top bin, and in it
    #: The share of the top bin's noise that all stations have in common, besides their correlation.
    storm_share: np.ndarray

    DIMS: ClassVar = {
        "slopes": ("state", "station"),
        "mixing": ("part", "source", "station"),
        "storm_share": (),
    }

    @classmethod
    def fit(
        cls, values: np.ndarray, codes: np.ndarray, season: np.ndarray, rng: np.random.Generator
    ) -> Self:
        own, regional = _scores(values, codes, season, rng), _regional(codes, season, rng)
        products = [np.where(codes == state, own * regional, 0) for state in range(codes.max() + 1)]
        counts = [(codes == state).sum(axis=0) for state in range(codes.max() + 1)]
        slopes = (np.sum(products, axis=1) / np.add(counts, 10)).clip(-0.95, 0.95)
        slope = np.take_along_axis(slopes, codes, axis=0)
        noise = (own - slope * regional) / np.sqrt(1 - slope**2)
        noise[values == 0] = np.nan  # dry days are all alike
        everywhere, top = pairwise_correlation(noise, _LEAST_DAYS), codes == codes.max()
        parts = [
            pairwise_correlation(np.where(chosen, noise, np.nan), _LEAST_DAYS)
            for chosen in (~top, top)
        ]
        mixing = [mixing_of(np.where(np.isnan(own), everywhere, own)) for own in parts]
        return cls(slopes, np.stack(mixing), np.array(0.0))

    def levels(
        self,
        codes: np.ndarray,
        season: np.ndarray,
        rng: np.random.Generator,
        known: np.ndarray | None = None,
    ) -> np.ndarray:
        """A quantile level for each simulated state, uniform within any one bin.

        `known` holds the levels of the evidence, which the others in the top bin then follow.
        """
        slope, shocks = np.take_along_axis(self.slopes, codes, 0), rng.standard_normal(codes.shape)
        top = codes == len(self.slopes) - 1
        storm = np.sqrt(self.storm_share) * rng.standard_normal((len(codes), 1))
        heavy = np.sqrt(1 - self.storm_share) * shocks @ self.mixing[1] + storm
        centre, spread = slope * _regional(codes, season, rng), np.sqrt(1 - slope**2)
        if known is not None:
            share, mixing = self.storm_share, self.mixing[1]
            wanted = np.where(top, (ndtri(known) - centre) / spread, np.nan)
            patterns, pattern, gains = conditioning(share + (1 - share) * mixing.T @ mixing, wanted)
            for place, (at, gain) in enumerate(zip(patterns, gains, strict=True)):
                days = pattern == place
                heavy[days] += (wanted[days] - heavy[days])[:, at] @ gain
        return ndtr(centre + spread * np.where(top, heavy, shocks @ self.mixing[0]))


def conditioning(
    covariance: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """The patterns of the stations that are `known` (not NaN), each day's pattern, and the gains.

    A normal draw is made conditional by adding what it misses at those stations, times the gain.
    """
    patterns, pattern = np.unique(np.isfinite(known), axis=0, return_inverse=True)
    gains = [np.linalg.pinv(covariance[np.ix_(at, at)]) @ covariance[at] for at in patterns]
    return patterns, pattern, gains


def mixing_of(correlation: np.ndarray) -> np.ndarray:
    """The matrix that gives independent normal rows this correlation, with 0 for NaN."""
    correlation = np.nan_to_num(correlation)
    np.fill_diagonal(correlation, 1.0)
    # Pairs rest on different days, so the matrix may have negative eigenvalues to remove.
    variances, axes = np.linalg.eigh(correlation)
    root = (axes * np.sqrt(variances.clip(min=0))) @ axes.T
    return root / np.linalg.norm(root, axis=0)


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

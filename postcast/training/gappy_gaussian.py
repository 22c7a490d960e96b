"""A multivariate normal distribution fitted to, and conditioned on, rows with gaps."""

from collections.abc import Iterator

import numpy as np

PRIOR_ROWS = 2.0  #: imagined rows without correlation, which keep every covariance invertible
_BLOCK = 2**21  # entries of conditional covariances held at a time


def fit_normal(
    values: np.ndarray, tolerance: float = 1e-4, iterations: int = 200
) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest mean and covariance of `values` (row, node), by expectation-maximisation.

    Covariances taken pair by pair, each on its own rows, need not form a valid matrix. Every
    step here is a sum of valid ones. Each node needs at least one value.
    """
    hidden = ~np.isfinite(values)
    values, hidden = values[~hidden.all(axis=1)], hidden[~hidden.all(axis=1)]
    rows, nodes = values.shape
    mean, variance = np.nanmean(values, axis=0), np.nanvar(values, axis=0)
    variance = np.maximum(variance, 1e-12 * (1 + mean**2))
    covariance, scale = np.diag(variance), np.sqrt(np.outer(variance, variance))
    for _ in range(iterations):
        anomalies, unexplained = np.where(hidden, 0.0, values - mean), np.zeros(nodes * nodes)
        for at, gaps, centre, spread in conditionals(np.linalg.inv(covariance), anomalies, hidden):
            anomalies[at, gaps] = centre
            pairs = gaps[:, :, None] * nodes + gaps[:, None, :]
            unexplained += np.bincount(pairs.ravel(), spread.ravel(), nodes * nodes)
        shift = anomalies.mean(axis=0)
        scatter = anomalies.T @ anomalies - rows * np.outer(shift, shift)
        scatter += unexplained.reshape(nodes, nodes) + PRIOR_ROWS * np.diag(variance)
        previous, covariance = covariance, (scatter + scatter.T) / 2 / (rows + PRIOR_ROWS)
        mean = mean + shift
        if not hidden.any() or (np.abs(covariance - previous) / scale).max() < tolerance:
            break
    return mean, covariance


def condition(
    mean: np.ndarray, covariance: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each value's mean and variance given the rest of its row. An observed one has no variance.

    These are eqs. 4.8 and 4.9 of Gutiérrez et al. (2004).
    """
    hidden = ~np.isfinite(values)
    expected, variance = np.where(hidden, mean, values), np.zeros(values.shape)
    for at, gaps, centre, spread in conditionals(
        np.linalg.inv(covariance), expected - mean, hidden
    ):
        expected[at, gaps] += centre
        variance[at, gaps] = np.diagonal(spread, axis1=1, axis2=2)
    return expected, variance


def conditionals(
    precision: np.ndarray, anomalies: np.ndarray, hidden: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """For rows with equally many gaps: the rows, the gaps' nodes, their means and covariances.

    `anomalies` are zero where `hidden`. With the precision matrix, only the small block of a
    row's gaps is inverted, and once for a run of rows with the same gaps.
    """
    pull, counts = anomalies @ precision, hidden.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike, step = np.flatnonzero(counts == count), max(1, _BLOCK // count**2)
        for start in range(0, len(alike), step):
            rows = alike[start : start + step]
            gaps = np.nonzero(hidden[rows])[1].reshape(-1, count)
            new = np.diff(gaps, axis=0, prepend=-1).any(axis=1)
            spread = np.linalg.inv(precision[gaps[new, :, None], gaps[new, None, :]])
            spread = spread[new.cumsum() - 1]
            centre = -np.einsum("rij,rj->ri", spread, pull[rows[:, None], gaps])
            yield rows[:, None], gaps, centre, spread

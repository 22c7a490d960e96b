"""Prototypes of patterns: k-means centres, and the nearest prototype of each pattern."""

import numpy as np


def k_means(patterns: np.ndarray, count: int, seed: int = 0, starts: int = 10) -> np.ndarray:
    """At most `count` centres (centre, component) of (case, component), the commonest first."""
    from sklearn.cluster import KMeans

    count = min(count, len(np.unique(patterns, axis=0)))
    fitted = KMeans(count, n_init=starts, random_state=seed).fit(patterns)
    sizes = np.bincount(fitted.labels_, minlength=count)
    return fitted.cluster_centers_[np.argsort(-sizes, kind="stable")]


def nearest(patterns: np.ndarray, prototypes: np.ndarray) -> np.ndarray:
    """The index of the prototype nearest to each of (..., component); −1 for a NaN pattern."""
    closeness = patterns @ prototypes.T - (prototypes**2).sum(axis=1) / 2
    return np.where(np.isnan(patterns[..., 0]), -1, closeness.argmax(axis=-1))

"""Clusters of similar stations, for semi-local fits (Lerch and Baran 2017)."""

import warnings

import numpy as np

_LEVELS = np.linspace(0.1, 0.9, 9)
_LEAST_CASES = 3


def cluster_stations(
    observed: np.ndarray, forecast: np.ndarray, labels: np.ndarray, clusters: int, seed: int
) -> np.ndarray:
    """Each station's cluster, by k-means on the deciles of its observations and of its errors.

    The arrays are (time, lead, station). A station with too few cases to describe gets −1.
    """
    from sklearn.cluster import KMeans

    errors = (observed - forecast).reshape(-1, len(labels))
    usable = np.isfinite(errors)
    count = usable.sum(axis=0)
    order = np.argsort(labels, kind="stable")  # so that the order of the file does not matter
    order = order[count[order] >= _LEAST_CASES]
    result = np.full(len(labels), -1)
    if not len(order):
        return result
    ranks = np.rint(_LEVELS[:, None] * (count[order] - 1)).astype(int)
    parts = []
    for values in (observed.reshape(errors.shape), errors):
        ordered = np.sort(np.where(usable, values, np.nan)[:, order], axis=0)
        deciles = np.take_along_axis(ordered, ranks, axis=0).T
        parts.append(deciles / (np.sqrt(deciles.var(axis=0).mean()) or 1))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Number of distinct clusters")
        search = KMeans(min(clusters, len(order)), n_init=4, random_state=seed)
        result[order] = search.fit_predict(np.hstack(parts))
    return result

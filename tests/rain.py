"""Simulated daily rain at stations along a line, and random discrete networks."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

from postcast.models.networks.discrete import DiscreteNetwork


def latent(days=2000, stations=5, seed=0):
    """Unit variance, lag-one correlation 0.5, and correlation 0.85 between neighbours."""
    covariance = 0.85 ** np.abs(np.subtract.outer(range(stations), range(stations)))
    shocks = np.random.default_rng(seed).multivariate_normal(np.zeros(stations), covariance, days)
    return xr.DataArray(
        lfilter([0.75**0.5], [1, -0.5], shocks, axis=0),
        {
            "time": pd.date_range("2001-01-01", periods=days),
            "station": [f"s{i}" for i in range(stations)],
            "lat": ("station", np.full(stations, 46.0)),
            "lon": ("station", 11 + 0.1 * np.arange(stations)),
        },
        ("time", "station"),
    )


def rain(**options):
    amounts = (3 * (latent(**options) - 0.3).clip(min=0)) ** 2
    return amounts.round(1).rename("pr").assign_attrs(units="mm")


def with_gaps(series, share, seed=1):
    return series.where(np.random.default_rng(seed).random(series.shape) >= share)


def random_network(nodes, seed, max_parents=3):
    rng = np.random.default_rng(seed)
    sizes, order = rng.integers(2, 5, nodes), rng.permutation(nodes)
    parents = [[] for _ in range(nodes)]
    for place, node in enumerate(order):
        parents[node] = rng.permutation(order[:place])[: rng.integers(max_parents + 1)].tolist()
    tables = [rng.dirichlet(np.ones(sizes[n]), tuple(sizes[own])) for n, own in enumerate(parents)]
    states = [list(range(size)) for size in sizes]
    return DiscreteNetwork([f"n{i}" for i in range(nodes)], states, parents, tables)

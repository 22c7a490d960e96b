"""Regions of like stations, by Ward's clustering (Gutiérrez et al. 2004, §2.6.1)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from scipy.cluster import hierarchy

from postcast.errors import PostcastError
from postcast.training.information import pairwise_correlation, station_series


@dataclass(frozen=True)
class Regions:
    labels: xr.DataArray  #: each station's region, from 1; 0 for one that has too few values
    linkage: np.ndarray  #: SciPy's table of the merges, over the stations that have a region


def regionalise(
    observed: xr.DataArray, count: int, by: Literal["climate", "correlation"] = "climate"
) -> Regions:
    """Merge stations into `count` regions, always the two that add the least variance.

    By `climate` a station is its monthly means, and one that lacks a month gets no region. By
    `correlation` it is its standardised series, so stations that vary together go together.
    """
    if by not in ("climate", "correlation"):
        raise PostcastError(f"stations cannot be compared by {by!r}; use climate or correlation")
    values, stations = station_series(observed)
    if by == "climate":
        months = observed["time"].dt.month.values
        within = (np.unique(months[np.isfinite(values).any(axis=1)])[:, None] == months) * 1.0
        with np.errstate(invalid="ignore"):
            features = (within @ np.nan_to_num(values) / (within @ np.isfinite(values))).T
        usable = np.isfinite(features).all(axis=1)
        points = features[usable]
    else:
        r = pairwise_correlation(values)
        usable = np.isfinite(r.diagonal())
        # Stations that never overlap count as unrelated.
        distance = np.sqrt(2 - 2 * np.nan_to_num(r[np.ix_(usable, usable)]))
        points = distance[np.triu_indices(usable.sum(), 1)]
    if usable.sum() < 2 or not 1 <= count <= usable.sum():
        raise PostcastError(
            f"{usable.sum()} stations have enough values, which cannot make {count} regions; "
            "give more stations or ask for fewer regions"
        )
    linkage, labels = hierarchy.linkage(points, "ward"), np.zeros(len(stations), int)
    labels[usable] = hierarchy.fcluster(linkage, count, "maxclust")
    return Regions(xr.DataArray(labels, {"station": stations}, name="region"), linkage)

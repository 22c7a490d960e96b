"""When and where training data have observations."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE
from postcast.errors import PostcastError
from postcast.training.chunked import is_lazy

# The fit over all sites that a site falls back on reads about this many cases for each lead.
_NETWORK_CASES = 20_000
_NETWORK_SITES = 50


def _observations(data: xr.Dataset) -> np.ndarray:
    return data["observation"].variable.set_dims({dim: data.sizes[dim] for dim in CASE}).data


def _masks(values: np.ndarray) -> Iterator[np.ndarray]:
    """Where there are values, some times at once, to need no mask the size of the data."""
    step = max(1, 2**20 // values[0].size) if isinstance(values, np.ndarray) else len(values)
    return (np.isfinite(values[start : start + step]) for start in range(0, len(values), step))


def observed_period(data: xr.Dataset) -> tuple[np.datetime64, np.datetime64]:
    """The valid times of the first and the last observation."""
    values = _observations(data)
    valid = data["time"].values[:, None] + data["lead"].values
    if not is_lazy(data):  # most often the two ends settle it
        first, last = (np.unravel_index(at, valid.shape) for at in (valid.argmin(), valid.argmax()))
        if np.isfinite(values[first]).any() and np.isfinite(values[last]).any():
            return valid[first], valid[last]
    observed = np.concatenate([np.asarray(mask.any(axis=2)) for mask in _masks(values)])
    if not observed.any():
        raise PostcastError("every observation is missing; check the period and the stations")
    return valid[observed].min(), valid[observed].max()


def sample_sites(data: xr.Dataset) -> xr.Dataset:
    """All sites, or of a large network enough of them, evenly spaced in the order of labels."""
    if data.sizes["station"] > _NETWORK_SITES:
        masks = _masks(_observations(data))
        cases = np.asarray(sum(mask.sum(axis=(0, 1), dtype=np.uint32) for mask in masks))
        order = np.argsort(data["station"].values, kind="stable")
        order = order[cases[order] > 0]
        surplus = int(cases.sum()) // (_NETWORK_CASES * data.sizes["lead"])
        data = data.isel(station=order[:: max(1, min(surplus, len(order) // _NETWORK_SITES))])
    return data.compute() if is_lazy(data) else data

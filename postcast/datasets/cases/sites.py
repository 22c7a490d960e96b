"""Grids as stations and back, so that a method is written for one site dimension."""

from contextlib import suppress

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import Labelled, site_dims
from postcast.errors import PostcastError

_STEPS = 10_000  # grid points are matched to 0.0001 degrees, about ten metres
_ONLY_SITE = "site"


def site_labels(data: xr.Dataset) -> xr.Dataset:
    """The coordinates that describe the sites of `data`, and nothing else."""
    dims = set(site_dims(data))
    return xr.Dataset(
        coords={n: c.variable for n, c in data.coords.items() if c.dims and set(c.dims) <= dims}
    )


def labelled_like(data: xr.Dataset, sites: xr.Dataset) -> xr.Dataset:
    """`data` with its station ids as numbers or as text, whichever `sites` has.

    Files give ids as text, while a Dataset built by hand may number its stations.
    """
    ids, wanted = data["station"].values, sites["station"].dtype
    if (ids.dtype.kind in "iuf") == (wanted.kind in "iuf"):
        return data
    with suppress(ValueError, OverflowError):
        cast = ids.astype(wanted if wanted.kind in "iuf" else str)
        if (cast.astype(str) == ids.astype(str)).all() and ids.dtype.kind != "f":
            return data.assign_coords(station=data["station"].copy(data=cast).variable)
    raise PostcastError(
        "station ids are numbers in one of the training data and these data, and text in the "
        "other; convert them with assign_coords"
    )


def as_stations(data: Labelled) -> Labelled:
    """Give `data` a `station` dimension, with `lat` and `lon` along it for a grid.

    A grid point's label is an integer made from its position, so the same point has the same
    label in any subset, order or longitude convention. Data without sites get one station.
    """
    dims = site_dims(data)
    if dims == ("station",):
        return data
    if not dims:
        return data.expand_dims(station=[_ONLY_SITE])
    stacked = data.stack(station=dims, create_index=False)
    lat, lon = (np.rint(stacked[d].values.astype(float) * _STEPS).astype(np.int64) for d in dims)
    labels = (lat + 90 * _STEPS) * (1000 * _STEPS) + lon % (360 * _STEPS)
    if data.sizes["lon"] > 1 and abs(lon[data.sizes["lon"] - 1] - lon[0]) == 360 * _STEPS:
        labels[data.sizes["lon"] - 1 :: data.sizes["lon"]] += 360 * _STEPS  # a repeated seam
    return stacked.assign_coords(station=labels)


def as_sites(data: xr.Dataset, sites: xr.Dataset) -> xr.Dataset:
    """Undo `as_stations`: lay the stations of `data`, in order, on the sites of `sites`."""
    dims = site_dims(sites)
    if dims == ("station",):
        return data
    if not dims:
        return data.isel(station=0, drop=True)

    def on_grid(variable: xr.Variable) -> xr.Variable:
        if "station" not in variable.dims:
            return variable
        axis = variable.dims.index("station")
        shape = (
            *variable.shape[:axis],
            *(sites.sizes[d] for d in dims),
            *variable.shape[axis + 1 :],
        )
        names = (*variable.dims[:axis], *dims, *variable.dims[axis + 1 :])
        return xr.Variable(names, variable.data.reshape(shape), variable.attrs)

    coords = {n: c.variable for n, c in data.coords.items() if "station" not in c.dims}
    coords.update({n: c.variable for n, c in site_labels(sites).coords.items()})
    variables = {name: on_grid(array.variable) for name, array in data.data_vars.items()}
    return xr.Dataset(variables, coords, data.attrs)

"""Latitudes and longitudes for a grid that has only x, y and a CF `grid_mapping`."""

import json
from collections.abc import Hashable
from functools import lru_cache

import numpy as np
import xarray as xr

from postcast.datasets.cases.units import conversion
from postcast.datasets.gridded.stencils import Y_DESCENDS
from postcast.errors import PostcastError, require

_AXES = {
    "X": ("projection_x_coordinate", "grid_longitude", "x", "rlon", "xc"),
    "Y": ("projection_y_coordinate", "grid_latitude", "y", "rlat", "yc"),
}


def grid_mapping(data: xr.Dataset) -> Hashable | None:
    """The variable that describes the projection."""
    for values in data.data_vars.values():
        stated = values.attrs.get("grid_mapping") or values.encoding.get("grid_mapping")
        if (name := str(stated).partition(":")[0].strip()) in data.variables:
            return name
    return None


def _axis(data: xr.Dataset, letter: str) -> xr.Variable | None:
    for name in data.indexes:
        attrs = data[name].attrs
        if attrs.get("axis") == letter or {name, attrs.get("standard_name")} & set(_AXES[letter]):
            return data[name].variable
    return None


def with_positions(data: xr.Dataset, mapping: Hashable, file: str) -> xr.Dataset:
    """`data` with `lat` and `lon` from its projection, if it has both of the projection's axes."""
    x, y = _axis(data, "X"), _axis(data, "Y")
    if x is None or y is None:
        return data
    attrs = data[mapping].attrs
    described = json.dumps(attrs, default=lambda value: value.tolist(), sort_keys=True)
    axes = [(tuple(axis.values.tolist()), str(axis.attrs.get("units", ""))) for axis in (x, y)]
    pyproj = require("pyproj", "projections")
    try:
        lon, lat = _positions(described, *axes)
    except (pyproj.exceptions.ProjError, KeyError, TypeError, PostcastError) as error:
        raise PostcastError(
            f"{file}: cannot place the grid of {mapping!r} ({str(error)[:120]}); add latitudes "
            "and longitudes to the file"
        ) from None
    if lat.ndim == 1:
        return data.assign_coords(lat=(y.dims, lat), lon=(x.dims, lon))
    dims = (*y.dims, *x.dims)
    return data.assign_coords(lat=(dims, lat), lon=(dims, lon))


Axis = tuple[tuple[float, ...], str]


@lru_cache(maxsize=1)  # the files of an archive share one grid
def _positions(described: str, x: Axis, y: Axis) -> tuple[np.ndarray, np.ndarray]:
    pyproj, attrs = require("pyproj", "projections"), json.loads(described)
    proj4 = next(
        (attrs[key] for key in ("proj4", "proj4_params", "proj4string") if key in attrs), None
    )
    is_cf = {"grid_mapping_name", "crs_wkt", "spatial_ref"} & set(attrs) or not proj4
    axes = [np.array(values) for values, _ in (x, y)]
    if x[1] and not x[1].startswith("deg") and "crs_wkt" not in attrs:
        # CF states the false origin in the units of the axes, and PROJ takes it in metres.
        for key in {"false_easting", "false_northing"} & set(attrs):
            attrs[key] *= conversion(x[1], "m")[0]
    crs = pyproj.CRS.from_cf(attrs) if is_cf else pyproj.CRS(proj4)
    if crs.is_geographic and not crs.is_derived:
        return axes[0], axes[1]
    if crs.is_projected and x[1]:
        scale = conversion(x[1], "m")[0] / crs.axis_info[0].unit_conversion_factor
        axes = [axis * scale for axis in axes]
    earth = crs.source_crs if crs.is_geographic else crs.geodetic_crs
    to_earth = pyproj.Transformer.from_crs(crs, earth, always_xy=True)
    lon, lat = to_earth.transform(*np.meshgrid(*axes))
    return np.where(np.isfinite(lon), lon, np.nan), np.where(np.isfinite(lat), lat, np.nan)


def oriented(data: xr.Dataset) -> xr.Dataset:
    """Two-dimensional `lat` and `lon` with the rows first, and marked if y falls along them."""
    if "lat" not in data.coords or "lon" not in data.coords or data["lat"].ndim != 2:
        return data
    lat, y = data["lat"].variable, _axis(data, "Y")
    if y is not None and y.dims[0] in lat.dims:
        lat = lat.transpose(y.dims[0], ...)
        if y.dtype.kind in "fiu" and y.values[0] > y.values[-1]:
            lat.attrs = {**lat.attrs, Y_DESCENDS: 1}
    if set(data["lon"].dims) != set(lat.dims):
        return data
    return data.assign_coords(lat=lat, lon=data["lon"].variable.transpose(*lat.dims))

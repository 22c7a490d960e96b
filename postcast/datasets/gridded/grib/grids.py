"""Where the points of a GRIB message lie."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.gridded.grib.headers import keys_of
from postcast.datasets.gridded.grib.messages import Message, eccodes
from postcast.datasets.gridded.stencils import Y_DESCENDS
from postcast.errors import PostcastError, require

# The bits of `scanningMode`.
_WESTWARD, _NORTHWARD, _BY_COLUMN, _ALTERNATING = 128, 64, 32, 16
_LAT_LON = ("regular_ll", "regular_gg")
#: For these, ecCodes steps east and north from the first point, whatever the scanning mode says.
_STEP_KEYS = {
    "lambert": ("DxInMetres", "DyInMetres"),
    "polar_stereographic": ("DxInMetres", "DyInMetres"),
    "mercator": ("DiInMetres", "DjInMetres"),
}


@dataclass(frozen=True, eq=False)
class Grid:
    """`lat` and `lon` are two axes, two arrays on (y, x), or two lists of points."""

    lat: xr.Variable
    lon: xr.Variable
    order: np.ndarray  #: for each point, which of the message's values is its own
    turns_winds: bool = False  #: whether u and v follow the grid's axes, and not the compass

    @property
    def dims(self) -> tuple[Any, ...]:
        return tuple(dict.fromkeys([*self.lat.dims, *self.lon.dims]))


def grid_of(message: Message) -> Grid:
    codes = eccodes()
    with message.handle() as handle:
        keys = keys_of(handle, ["gridType", "Ni", "Nj", "scanningMode", "uvRelativeToGrid"])
        kind, count = keys.get("gridType", "unknown"), codes.codes_get(handle, "numberOfPoints")
        if kind in ("sh", "unstructured_grid") or not codes.codes_is_defined(handle, "latitudes"):
            raise PostcastError(
                f"{message.file}: a grid of type {kind!r} states no positions; interpolate it to "
                "latitudes and longitudes first, as with `cdo remapnn` or `cdo sp2gp`"
            )
        nx, ny = (int(n) if (n := keys.get(key, "")).isdigit() else 0 for key in ("Ni", "Nj"))
        if nx * ny != count:
            lat, lon = (xr.Variable("station", values) for values in _positions(handle))
            return Grid(lat, lon, np.arange(count))
        scanning = int(keys.get("scanningMode", _NORTHWARD))
        # ecCodes follows these two bits on some grids only, so `_order` does it for all.
        if scanning != (by_row := scanning & ~(_BY_COLUMN | _ALTERNATING)):
            codes.codes_set(handle, "scanningMode", by_row)
        if kind in _STEP_KEYS and by_row != _NORTHWARD:
            lats, lons = _projected(handle, kind, by_row, nx, ny)
        else:
            lats, lons = (values.reshape(ny, nx) for values in _positions(handle))
    order = _order(scanning, nx, ny)
    if kind in _LAT_LON:
        rows = xr.Variable("lat", lats[:, 0].copy(), {"units": "degrees_north"})
        return Grid(rows, xr.Variable("lon", lons[0].copy(), {"units": "degrees_east"}), order)
    lat = xr.Variable(("y", "x"), lats, {} if scanning & _NORTHWARD else {Y_DESCENDS: 1})
    return Grid(lat, xr.Variable(("y", "x"), lons), order, keys.get("uvRelativeToGrid") == "1")


def _positions(handle: Any) -> list[np.ndarray]:
    return [eccodes().codes_get_array(handle, key, float) for key in ("latitudes", "longitudes")]


def _order(scanning: int, nx: int, ny: int) -> np.ndarray:
    by_column = scanning & _BY_COLUMN
    order = np.arange(nx * ny).reshape((nx, ny) if by_column else (ny, nx))
    if scanning & _ALTERNATING:
        order[1::2] = order[1::2, ::-1]
    return order.T if by_column else order


def _projected(handle: Any, kind: str, scanning: int, nx: int, ny: int) -> list[np.ndarray]:
    """The points from the first one on, in the directions that the scanning mode states."""
    first = ("longitudeOfFirstGridPointInDegrees", "latitudeOfFirstGridPointInDegrees")
    lon, lat, dx, dy = (eccodes().codes_get(handle, k, float) for k in (*first, *_STEP_KEYS[kind]))
    project = require("pyproj", "grib").Proj(eccodes().codes_get(handle, "projString"))
    x, y = project(lon, lat)
    x = x + np.arange(nx) * (-dx if scanning & _WESTWARD else dx)
    y = y + np.arange(ny) * (dy if scanning & _NORTHWARD else -dy)
    lons, lats = project(*np.meshgrid(x, y), inverse=True)
    return [lats, lons % 360]

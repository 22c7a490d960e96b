"""Bilinear interpolation of fields from one latitude-longitude grid to another."""

import numpy as np
import xarray as xr

from postcast.datasets.gridded.stencils import bracket
from postcast.errors import PostcastError

_GRID = ("field_lat", "field_lon")
_SAME = 1e-4  # degrees; coordinates stored in single precision differ by less


def regrid(field: xr.DataArray, lat: np.ndarray, lon: np.ndarray) -> xr.DataArray:
    """`field` at the points `lat` × `lon`, whatever the order and the longitude convention.

    A point up to one grid step outside takes the edge's value. A missing value is left out,
    unless it carries most of a point's weight.
    """
    own = [field[dim].values.astype(float) for dim in _GRID]
    wanted = [np.asarray(lat, float), np.asarray(lon, float)]
    labels = dict(zip(_GRID, (lat, lon), strict=True))
    field = field.transpose(..., *_GRID)
    if all(map(np.array_equal, own, wanted)):
        return field
    if all(
        a.shape == b.shape and abs(a - b).max() < _SAME for a, b in zip(own, wanted, strict=True)
    ):
        return field.assign_coords(labels)
    rows = _weights(own[0], wanted[0], f"{field.name!r} covers the latitudes")
    columns = _weights(own[1], wanted[1], f"{field.name!r} covers the longitudes", circular=True)
    used = [np.flatnonzero(weights.any(axis=0)) for weights in (rows, columns)]
    rows, columns = rows[:, used[0]], columns[:, used[1]].T
    values = field.isel(dict(zip(_GRID, used, strict=True))).values
    present = np.isfinite(values)
    result = rows @ np.where(present, values, 0) @ columns
    if not present.all():
        share = rows @ present @ columns
        result /= np.where(share >= 0.5, share, np.nan)
    coords = {name: c for name, c in field.coords.items() if not set(c.dims) & set(_GRID)}
    return xr.DataArray(result, {**coords, **labels}, field.dims, field.name, field.attrs)


def _weights(
    own: np.ndarray, wanted: np.ndarray, covers: str, circular: bool = False
) -> np.ndarray:
    """The (wanted, own) matrix of linear interpolation along one axis."""
    at = bracket(own, xr.Variable("point", wanted), circular, reach=1.0)
    share, rows = at.share.values, np.arange(len(wanted))
    if np.isnan(share).any():
        raise PostcastError(
            f"{covers} {own.min():g} to {own.max():g}, but {wanted[np.isnan(share)][0]:g} is "
            "needed; give fields that cover the region of the pattern"
        )
    weights = np.zeros((len(wanted), len(own)))
    weights[rows, at.below.values] = 1 - share
    weights[rows, at.above.values] += share
    return weights

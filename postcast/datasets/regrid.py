"""Bilinear interpolation of fields from one latitude-longitude grid to another."""

import numpy as np
import xarray as xr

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
    extent, points = f"{own.min():g} to {own.max():g}", wanted
    if circular:
        # Cut the circle in the middle of the grid's widest gap.
        ring = np.sort(own % 360)
        gaps = np.diff(ring, append=ring[0] + 360)
        cut = ring[gaps.argmax()] + gaps.max() / 2
        own, points = (own - cut) % 360, (wanted - cut) % 360
    nodes, order = np.unique(own, return_index=True)
    step = np.diff(nodes).max() if len(nodes) > 1 else 0.0
    if circular and nodes[0] + 360 - nodes[-1] <= step + _SAME:
        nodes, order = (
            np.r_[nodes[-1] - 360, nodes, nodes[0] + 360],
            np.r_[order[-1], order, order[0]],
        )
    outside = np.maximum(nodes[0] - points, points - nodes[-1])
    if outside.max() > step + _SAME:
        raise PostcastError(
            f"{covers} {extent}, but {wanted[outside.argmax()]:g} is needed; "
            "give fields that cover the region of the pattern"
        )
    position = np.interp(points, nodes, np.arange(len(nodes)))
    below = np.floor(position).astype(int)
    weights, rows = np.zeros((len(points), len(own))), np.arange(len(points))
    weights[rows, order[below]] = 1 - (position - below)
    weights[rows, order[np.minimum(below + 1, len(nodes) - 1)]] += position - below
    return weights

"""Which points of a grid surround each site, and with what weights.

A grid is two axes of latitude and longitude, two arrays of them (projected, rotated or
curvilinear), or a list of points. A list that runs along parallels is a reduced Gaussian grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.sphere import on_sphere
from postcast.datasets.gridded.grid_lines import Axis

#: An attribute of a two-dimensional `lat`: its rows run against the grid's y axis.
Y_DESCENDS = "y_descends"
_SAME = 1e-4  # degrees; coordinates stored in single precision differ by less
_COARSE = 20_000  # points among which the search for a site's cell starts
_NEWTON_STEPS = 12

Corners = Sequence[Any] | np.ndarray  #: an array for each corner


@dataclass(frozen=True)
class Bracket:
    """Along one axis, the grid lines on either side of each point."""

    below: xr.Variable
    above: xr.Variable
    share: xr.Variable  #: of the line above; NaN for a point outside the grid


@dataclass(frozen=True)
class Stencil:
    """For each corner, an index along each dimension of the grid, and a weight.

    All lie on the sites' dimensions. The weights of a site outside the grid are NaN.
    """

    indices: list[tuple[xr.Variable, ...]]
    weights: list[xr.Variable]
    north: xr.Variable | None = None  #: `grid_north` at the sites, on a grid with a y axis
    is_scattered: bool = False  #: whether the points have no neighbours to interpolate between

    @property
    def outside(self) -> np.ndarray:
        return np.isnan(self.weights[0].values)

    def flattened(self, shape: tuple[int, ...]) -> "Stencil":
        """The same corners, on a grid whose rows were laid end to end."""
        if len(shape) == 1:
            return self
        return replace(self, indices=[(row * shape[1] + column,) for row, column in self.indices])


def stencil(lat: xr.Variable, lon: xr.Variable, sites: xr.Dataset, nearest: bool) -> Stencil:
    """Locate the `lat` and `lon` of `sites` on a grid, bilinearly or at the nearest point."""
    north, east = sites["lat"].variable, sites["lon"].variable
    if lat.dims != lon.dims:
        rows, columns = bracket(lat.values, north, False), bracket(lon.values, east, True)
        return Stencil(*_corners(rows, columns, nearest))
    north, east = (v.variable for v in xr.broadcast(xr.DataArray(north), xr.DataArray(east)))
    if lat.ndim == 2 and min(lat.shape) > 1:
        return _on_curved_grid(lat, lon, north, east, nearest)
    if lat.ndim == 1 and not nearest and (starts := _starts_of_rows(lat.values)) is not None:
        return _between_rows(lat.values, lon.values, starts, north, east)
    return _nearest_point(lat.values, lon.values, north, east)


def blend(values: Corners, weights: Corners, turn: float | None = None) -> Any:
    """The weighted mean of the corners that have a value. Angles of a full `turn` are vectors."""
    if len(values) == 1:
        return values[0] * weights[0]
    if turn is not None:
        angles = [corner * (2 * np.pi / turn) for corner in values]
        east, north = (blend([part(a) for a in angles], weights) for part in (np.sin, np.cos))
        angle = np.arctan2(east, north) * (turn / (2 * np.pi)) % turn
        return np.where(angle > turn * (1 - 1e-7), 0, angle)
    shares = [~np.isnan(corner) * weight for corner, weight in zip(values, weights, strict=True)]
    total = sum(np.where(s > 0, corner, 0) * s for corner, s in zip(values, shares, strict=True))
    present = sum(shares)
    return total / np.where(present > 0, present, np.nan)


def bracket(lines: np.ndarray, points: xr.Variable, circular: bool, reach: float = 0.5) -> Bracket:
    """Locate `points`. One up to `reach` grid steps outside takes the edge's line."""
    axis, at = (Axis.of_longitudes if circular else Axis.of)(lines), points.values.astype(float)
    inside = axis.covers(at, reach * axis.step + _SAME)
    if not circular and _reaches_the_poles(axis):
        inside = np.abs(at) <= 90
    around, weights = axis.bracket(np.where(inside, at, 0), _SAME / (axis.step or 1))
    parts = (around[..., 0], around[..., 1], np.where(inside, weights[..., 1], np.nan))
    return Bracket(*(xr.Variable(points.dims, part) for part in parts))


def _reaches_the_poles(axis: Axis) -> bool:
    """A global Gaussian grid ends three quarters of a step short of each pole."""
    return len(axis.lines) > 3 and 90 - axis.step < min(-axis.lines[0], axis.lines[-1]) <= 90


def _corners(
    rows: Bracket, columns: Bracket, nearest: bool
) -> tuple[list[tuple[xr.Variable, ...]], list[xr.Variable]]:
    def sides(axis: Bracket) -> list[tuple[xr.Variable, xr.Variable]]:
        if nearest or not (axis.share > 0).any():
            return [(axis.below.where(~(axis.share > 0.5), axis.above), axis.share * 0 + 1)]
        return [(axis.below, 1 - axis.share), (axis.above, axis.share)]

    pairs = [(row, column) for row in sides(rows) for column in sides(columns)]
    return [(r[0], c[0]) for r, c in pairs], [r[1] * c[1] for r, c in pairs]


def _on_curved_grid(
    lat: xr.Variable, lon: xr.Variable, north: xr.Variable, east: xr.Variable, nearest: bool
) -> Stencil:
    """Newton's method finds the fractional row and column at which each site lies."""
    lats, lons, last = lat.values, lon.values, np.array(lat.shape)[:, None] - 1
    plane = _tangent_plane(north.values.ravel(), east.values.ravel())
    stride = max(1, int(np.sqrt(lats.size / _COARSE)))
    coarse = lats[::stride, ::stride], lons[::stride, ::stride]
    start = _closest(*coarse, north.values.ravel(), east.values.ravel())[1]
    at = stride * np.array(np.unravel_index(start, coarse[0].shape), float)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            cell = np.clip(np.floor(at), 0, last - 1).astype(int)
            (j, i), (up, right) = cell, at - cell
            a, b, c, d = (
                plane(lats[j + dj, i + di], lons[j + dj, i + di]) for dj in (0, 1) for di in (0, 1)
            )
            miss = (a + (b - a) * right) * (1 - up) + (c + (d - c) * right) * up
            along_y = (c - a) * (1 - right) + (d - b) * right
            along_x = (b - a) * (1 - up) + (d - c) * up
            step = np.array([_cross(miss, along_x), _cross(along_y, miss)])
            step /= _cross(along_y, along_x)
            at = np.clip(at - np.nan_to_num(step), -2, last + 2)
        inside = ((np.abs(step) < 1e-3) & (at >= -0.5) & (at <= last + 0.5)).all(axis=0)
        slack = np.minimum(np.radians(_SAME) / np.abs([along_y, along_x]), 0.01)
    at = np.clip(np.where(np.abs(at - np.rint(at)) < slack, np.rint(at), at), 0, last)
    low, high = np.floor(at).astype(int), np.ceil(at).astype(int)
    rows, columns = (
        Bracket(*(xr.Variable(north.dims, part.reshape(north.shape)) for part in parts))
        for parts in zip(low, high, np.where(inside, at - low, np.nan), strict=True)
    )
    indices, weights = _corners(rows, columns, False)
    bearings = [grid_north(lat, lon, j.values, i.values) for j, i in indices]
    bearing = (blend(bearings, [w.values for w in weights], 360) + 180) % 360 - 180
    return Stencil(*_corners(rows, columns, nearest), xr.Variable(north.dims, bearing))


def _tangent_plane(lat: np.ndarray, lon: np.ndarray) -> Any:
    """A function from positions to east + i north, seen from the sites at `lat` and `lon`."""
    lat, lon = lat.astype(float), lon.astype(float)
    up, east, north = on_sphere(lat, lon), on_sphere(0 * lat, lon + 90), on_sphere(lat + 90, lon)

    def project(other_lat: np.ndarray, other_lon: np.ndarray) -> np.ndarray:
        point = on_sphere(other_lat, other_lon)
        flat = (point * east).sum(-1) + 1j * (point * north).sum(-1)
        return 2 * flat / (1 + (point * up).sum(-1))  # stereographic, so angles are true

    return project


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a.real * b.imag - a.imag * b.real


def grid_north(
    lat: xr.Variable, lon: xr.Variable, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """At these points, the degrees clockwise from true north to the grid's y axis."""
    lats, lons = lat.values, lon.values
    plane = _tangent_plane(lats[rows, columns], lons[rows, columns])
    below, above = np.maximum(rows - 1, 0), np.minimum(rows + 1, len(lats) - 1)
    start, end = (plane(lats[row, columns], lons[row, columns]) for row in (below, above))
    along = start - end if lat.attrs.get(Y_DESCENDS) else end - start
    return np.degrees(np.arctan2(along.real, along.imag))


def _starts_of_rows(lat: np.ndarray) -> np.ndarray | None:
    """Where each parallel starts in a list of points, if the list is a reduced grid."""
    starts = np.flatnonzero(np.diff(lat, prepend=np.inf))
    steps = np.diff(lat[starts])
    in_order = (steps > 0).all() or (steps < 0).all()
    return starts if in_order and 1 < len(starts) <= len(lat) / 4 else None


def _between_rows(
    lat: np.ndarray, lon: np.ndarray, starts: np.ndarray, north: xr.Variable, east: xr.Variable
) -> Stencil:
    """Linear along the parallel on either side of a site, and then between the two."""
    rows, ends = bracket(lat[starts], north, False), [*starts[1:], len(lat)]
    indices: list[tuple[xr.Variable, ...]] = []
    weights = []
    for side, weight in ((rows.below, 1 - rows.share), (rows.above, rows.share)):
        west, beyond = np.zeros((2, *north.shape), int)
        share = np.zeros(north.shape)
        for row in np.unique(side.values):
            here = side.values == row
            found = bracket(lon[starts[row] : ends[row]], xr.Variable("p", east.values[here]), True)
            west[here], beyond[here] = starts[row] + found.below, starts[row] + found.above
            share[here] = found.share
        indices += [(xr.Variable(north.dims, points),) for points in (west, beyond)]
        weights += [weight * (1 - share), weight * share]
    outside = np.isnan(sum(weight.values for weight in weights))
    return Stencil(indices, [w.copy(data=np.where(outside, np.nan, w.values)) for w in weights])


def _closest(
    lat: np.ndarray, lon: np.ndarray, north: np.ndarray, east: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each site is within a grid length of its nearest point, and that point."""
    from scipy.spatial import KDTree

    points = np.nan_to_num(on_sphere(lat.ravel(), lon.ravel()), nan=9)
    tree = KDTree(points, balanced_tree=False)
    distance, at = tree.query(np.nan_to_num(on_sphere(north, east), nan=-9))
    spacing = tree.query(points[at], k=[min(5, len(points))])[0][..., 0]
    return distance <= spacing + np.radians(_SAME), at


def _nearest_point(
    lat: np.ndarray, lon: np.ndarray, north: xr.Variable, east: xr.Variable
) -> Stencil:
    near, at = _closest(lat, lon, north.values, east.values)
    indices = tuple(xr.Variable(north.dims, index) for index in np.unravel_index(at, lat.shape))
    return Stencil([indices], [xr.Variable(north.dims, np.where(near, 1.0, np.nan))], None, True)

"""The nodes of Simpson's rule along a route, and how each is interpolated from the grid.

Bilinear winds have a kink at every grid line, so the route is cut there and is smooth in pieces.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from postcast.applications.flight.legs import Leg
from postcast.applications.flight.positions import meridian, place
from postcast.applications.flight.route import Route
from postcast.datasets.gridded.grid_lines import Axis
from postcast.errors import PostcastError, PostcastWarning

_SAMPLE = 2000.0  # metres between the points that find grid lines
_LONGEST_PIECE = 120_000.0
_LEVEL_REACH = 600.0  # metres from the nearest level within which its winds pass without remark


@dataclass(frozen=True)
class Nodes:
    """Piece k has the nodes `first[k]`, `first[k] + 1` and `first[k] + 2`."""

    leg: np.ndarray  #: of each node, from 0
    lat: np.ndarray
    lon: np.ndarray
    course: np.ndarray
    first: np.ndarray
    length: np.ndarray  #: of each piece, in metres
    points: np.ndarray  #: (3, point): the level, row and column of the grid points that are used
    corners: np.ndarray  #: (node, corner): indices into `points`
    weights: np.ndarray  #: (node, corner)


def lay_nodes(route: Route, lat: Axis, lon: Axis, height: Axis | None) -> Nodes:
    """`height` has the altitudes of the grid's levels, where they are known."""
    parts = []
    for leg in route.legs:
        _warn_if_far(leg, height)
        cuts = _cuts(leg, lat, lon)
        fraction = np.interp(np.arange(2 * len(cuts) - 1) / 2, np.arange(len(cuts)), cuts)
        parts.append((*leg.at(fraction), np.diff(cuts) * leg.distance))
    north, east, course, length = map(np.concatenate, zip(*parts, strict=True))
    pieces = np.array([len(part[-1]) for part in parts])
    legs = np.repeat(np.arange(len(pieces)), 2 * pieces + 1)
    first = 2 * np.arange(len(length)) + np.repeat(np.arange(len(pieces)), pieces)

    altitude = np.array([leg.altitude for leg in route.legs])[legs]
    levels, upward = (height or Axis.of(np.zeros(1))).bracket(altitude)
    if (levels[:, 0] == levels[:, 1]).all():
        levels, upward = levels[:, :1], upward[:, :1]
    (rows, northward), (columns, eastward) = lat.bracket(north), lon.bracket(east)
    shape = (levels.max() + 1, rows.max() + 1, columns.max() + 1)
    corners = (levels[:, :, None, None], rows[:, None, :, None], columns[:, None, None, :])
    used, inverse = np.unique(np.ravel_multi_index(corners, shape), return_inverse=True)
    weights = np.einsum("ni,nj,nk->nijk", upward, northward, eastward).reshape(len(legs), -1)
    points = np.stack(np.unravel_index(used, shape))
    return Nodes(
        legs, north, east, course, first, length, points, inverse.reshape(weights.shape), weights
    )


def _cuts(leg: Leg, lat: Axis, lon: Axis) -> np.ndarray:
    """The fractions of the leg at which pieces begin and end."""
    fraction = np.linspace(0, 1, int(leg.distance / _SAMPLE) + 16)
    north, east, _ = leg.at(fraction)
    if (outside := ~(lat.covers(north) & lon.covers(east))).any():
        i = outside.argmax()
        raise PostcastError(
            f"{leg} leaves the winds' grid at {place(north[i], east[i])}; the grid spans latitudes "
            f"{lat.lines[0]:g} to {lat.lines[-1]:g} and longitudes {meridian(lon.lines[0])} to "
            f"{meridian(lon.lines[-1])}; give winds that cover the route"
        )
    inner = np.concatenate([lat.crossings(fraction, north), lon.crossings(fraction, east)])
    cuts = np.unique(np.concatenate([[0, 1], inner.clip(0, 1).round(9)]))
    count = np.ceil(np.diff(cuts) * leg.distance / _LONGEST_PIECE).clip(min=1)
    ends = np.concatenate([[0], count.cumsum()])
    return np.interp(np.arange(ends[-1] + 1), ends, cuts)


def _warn_if_far(leg: Leg, height: Axis | None) -> None:
    if height is None:
        return
    nearest = np.clip(leg.altitude, height.lines[0], height.lines[-1])
    if abs(nearest - leg.altitude) > _LEVEL_REACH:
        warnings.warn(
            f"the flight is at {leg.altitude:,.0f} m, but takes the winds of the nearest level, "
            f"at {nearest:,.0f} m; give levels above and below it",
            PostcastWarning,
            stacklevel=2,
        )

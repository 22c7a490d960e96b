"""Values of a grid at other points: stations, or the points of another grid."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.cases.sphere import on_sphere
from postcast.datasets.gridded.grid_lines import Axis
from postcast.datasets.notes import count, note
from postcast.errors import PostcastError

_SAME = 1e-4  # degrees; coordinates stored in single precision differ by less


@dataclass(frozen=True)
class Bracket:
    """Along one axis, the grid lines on either side of each point."""

    below: xr.Variable
    above: xr.Variable
    share: xr.Variable  #: of the line above; NaN for a point outside the grid


def interpolate(data: xr.Dataset, sites: xr.Dataset, nearest: bool, file: str) -> xr.Dataset:
    """`data` at the `lat` and `lon` of `sites`, bilinearly or from the nearest point.

    Missing neighbours, such as land beside a buoy, are left out. Directions are never averaged.
    """
    if "lat" not in sites.coords or "lon" not in sites.coords:
        raise PostcastError(
            f"{file}: a grid can only be matched with stations that have positions; "
            "give their table `lat` and `lon` columns"
        )
    places = {axis: sites[axis].variable for axis in ("lat", "lon")}
    if site_dims(data) == ("station",):
        return _nearest_point(data, sites, file)
    lat, lon = (bracket(data[axis].values, places[axis], axis == "lon") for axis in places)
    outside = np.isnan((lat.share + lon.share).values)
    _report(outside, file, f"lat {_extent(data['lat'])} and lon {_extent(data['lon'])}")
    variables = {}
    for name, values in data.data_vars.items():
        if "lat" in values.dims:
            grid = values.variable if values.chunks else values.variable.compute()
            variables[name] = _blend(grid, lat, lon, nearest or name == "direction")
    kept = data.drop_dims(["lat", "lon"])
    return kept.assign(variables).assign_coords(sites.coords)


def _extent(axis: xr.DataArray) -> str:
    return f"{axis.values.min():g} to {axis.values.max():g}"


def _report(outside: np.ndarray, file: str, extent: str) -> None:
    if outside.all():
        raise PostcastError(f"{file}: no site lies on this grid of {extent}; check the positions")
    if outside.any():
        sites = count(outside.sum(), "site")
        note(file, f"no values for {sites} outside the grid or without a position", warn=True)


def bracket(lines: np.ndarray, points: xr.Variable, circular: bool, reach: float = 0.5) -> Bracket:
    """Locate `points`. One up to `reach` grid steps outside takes the edge's line."""
    axis, at = (Axis.of_longitudes if circular else Axis.of)(lines), points.values.astype(float)
    inside = axis.covers(at, reach * axis.step + _SAME)
    around, weights = axis.bracket(np.where(inside, at, 0), _SAME / (axis.step or 1))
    parts = (around[..., 0], around[..., 1], np.where(inside, weights[..., 1], np.nan))
    return Bracket(*(xr.Variable(points.dims, part) for part in parts))


def _is_identity(axis: Bracket, size: int) -> bool:
    in_order = axis.below.dims != ("station",) and np.array_equal(axis.below, np.arange(size))
    return in_order and bool((axis.share == 0).all())


def _blend(grid: xr.Variable, lat: Bracket, lon: Bracket, nearest: bool) -> xr.Variable:
    def sides(axis: Bracket) -> list[tuple[xr.Variable, xr.Variable]]:
        share = axis.share.astype(grid.dtype if grid.dtype.kind == "f" else float)
        if nearest or not (share > 0).any():
            return [(axis.below.where(~(share > 0.5), axis.above), share * 0 + 1)]
        return [(axis.below, 1 - share), (axis.above, share)]

    if _is_identity(lat, grid.sizes["lat"]) and _is_identity(lon, grid.sizes["lon"]):
        return grid
    corners = [
        (grid.isel(lat=row, lon=column), north * east)
        for row, north in sides(lat)
        for column, east in sides(lon)
    ]
    total = sum(values.fillna(0) * weight for values, weight in corners)
    weights = sum(values.notnull() * weight for values, weight in corners)
    assert isinstance(total, xr.Variable) and isinstance(weights, xr.Variable)
    result = total / weights.where(weights > 0)
    result.attrs = grid.attrs
    return result


def _nearest_point(data: xr.Dataset, sites: xr.Dataset, file: str) -> xr.Dataset:
    """From the points of a projected or reduced grid, the nearest one within a grid length."""
    from scipy.spatial import KDTree

    points = np.nan_to_num(on_sphere(data["lat"].values, data["lon"].values), nan=9)
    tree = KDTree(points)
    lat, lon = xr.broadcast(sites["lat"], sites["lon"])
    distance, at = tree.query(np.nan_to_num(on_sphere(lat.values, lon.values), nan=-9))
    outside = distance > tree.query(points[at], k=min(5, len(points)))[0][..., -1]
    _report(outside, file, f"lat {_extent(data['lat'])} and lon {_extent(data['lon'])}")
    dims, labels = site_dims(sites), [c for c in data.coords if "station" in data[c].dims]
    taken = data.drop_vars(labels).rename(station="point").isel(point=xr.Variable(dims, at))
    return taken.where(xr.Variable(dims, ~outside)).assign_coords(sites.coords)

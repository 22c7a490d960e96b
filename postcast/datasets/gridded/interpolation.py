"""Values of a grid at other points: stations, or the points of another grid."""

from collections.abc import Collection, Hashable, Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.gridded.fill_values import MissingCodes
from postcast.datasets.gridded.stencils import Stencil, blend, stencil
from postcast.datasets.notes import count, note
from postcast.errors import PostcastError
from postcast.moved import forward

__getattr__ = forward(__name__, "postcast.datasets.gridded.stencils")

#: An attribute of the `station` of a stacked grid: its rows and columns.
GRID_SHAPE = "grid_shape"
_BLOCK_VALUES = 2**23  # of a variable on disk, read at a time
_ALONG_THE_GRID = ("x_wind", "y_wind", "grid_eastward_wind", "grid_northward_wind")


def interpolate(data: xr.Dataset, sites: xr.Dataset, nearest: bool, file: str) -> xr.Dataset:
    """`data` at the `lat` and `lon` of `sites`, bilinearly or from the nearest point.

    Missing neighbours, such as land beside a buoy, are left out. Directions are interpolated as
    vectors, and categories come from the nearest point.
    """
    locator = Locator(sites, "nearest" if nearest else "bilinear", ["direction"])
    return at_sites(data, locator, file, is_announced=False)


def at_sites(
    data: xr.Dataset, locator: "Locator", file: str, is_announced: bool = True
) -> xr.Dataset:
    """`data` at the locator's sites, with a note of those outside its grid."""
    if "lat" not in locator.sites.coords or "lon" not in locator.sites.coords:
        raise PostcastError(
            f"{file}: a grid can only be matched with stations that have positions; "
            "give their table `lat` and `lon` columns, or name a station list in `places`"
        )
    taken = locator.take(data)
    locator.report(file, is_announced)
    return taken


def is_on_a_grid(data: xr.Dataset, sites: xr.Dataset) -> bool:
    """Whether `data` lie on a grid, regular or not, other than `sites`."""
    if site_dims(data) == ("station",):
        return bool(data["station"].attrs.get("grid_points")) and not (
            "station" in sites.dims and np.array_equal(data["station"], sites["station"])
        )
    if not site_dims(data):
        return "lat" in data.coords and data["lat"].ndim == 2 and "time" not in data["lat"].dims
    if site_dims(sites) == ("station",):
        return True

    def points(axis: xr.DataArray) -> np.ndarray:
        return np.round(axis.values.astype(float), 3) % 360

    return not all(np.isin(points(data[a]), points(sites[a])).all() for a in ("lat", "lon"))


def follows_the_grid(attrs: Mapping[Any, Any]) -> bool:
    """Whether a variable is a wind component along one of the grid's axes."""
    return attrs.get("standard_name") in _ALONG_THE_GRID


def is_category(attrs: Mapping[Any, Any]) -> bool:
    return "flag_values" in attrs or "code table" in str(attrs.get("units")).lower()


class Locator:
    """Takes grids at the same sites, and locates the sites on each grid only once."""

    def __init__(
        self,
        sites: xr.Dataset,
        how: str = "bilinear",
        angles: Collection[str] = (),
        codes: MissingCodes | None = None,
    ) -> None:
        self.sites, self.how, self.angles, self.codes = sites, how, angles, codes
        self._last: dict[bool, tuple[xr.Variable, xr.Variable, Stencil]] = {}
        self._outside: np.ndarray | None = None  # of every grid so far
        self._extent = ""
        self._methods: set[str] = set()

    def locate(self, lat: xr.Variable, lon: xr.Variable, is_category: bool = False) -> Stencil:
        is_regular = lat.dims != lon.dims
        nearest = self.how == "nearest" or (self.how == "linear" and not is_regular)
        last = self._last.get(is_category)
        if last and last[0].identical(lat) and last[1].identical(lon):
            return last[2]
        found = stencil(lat, lon, self.sites, nearest or is_category)
        self._last[is_category] = lat, lon, found
        self._outside = found.outside & (True if self._outside is None else self._outside)
        self._extent = f"lat {_extent(lat)} and lon {_extent(lon)}"
        self._methods.add("nearest" if nearest or found.is_scattered else "linear")
        return found

    def turn(self, name: Hashable, attrs: Mapping[Any, Any]) -> float | None:
        """For a direction, a full turn in its units."""
        described = Quantity.of(xr.DataArray(0, name=name, attrs=attrs))
        if described.is_angle or any(fnmatchcase(str(name), angle) for angle in self.angles):
            return Quantity("direction", described.units).full_turn
        return None

    def take(self, data: xr.Dataset) -> xr.Dataset:
        lat, lon = data["lat"].variable.compute(), data["lon"].variable.compute()
        dims = tuple(dict.fromkeys([*lat.dims, *lon.dims]))
        shape = data["station"].attrs.get(GRID_SHAPE) if dims == ("station",) else None
        if shape is not None and np.prod(shape) == lat.size:
            lat, lon = (
                xr.Variable(("y", "x"), v.values.reshape(shape), v.attrs) for v in (lat, lon)
            )
        found, variables = self.locate(lat, lon), {}
        for name, values in data.data_vars.items():
            if set(dims) <= set(values.dims):
                own = self.locate(lat, lon, True) if is_category(values.attrs) else found
                if len(dims) < lat.ndim:
                    own = own.flattened(lat.shape)
                variables[name] = self._blended(name, values.variable, dims, own)
        kept = data.drop_dims(dims).assign(variables).assign_coords(self.sites.coords)
        if found.north is not None and any(follows_the_grid(v.attrs) for v in variables.values()):
            kept = kept.assign_coords(grid_north=found.north)
        return kept

    def report(self, file: str, is_announced: bool = False) -> None:
        """Say which sites lay on no grid. With `is_announced`, also how the rest were taken."""
        if self._outside is None:  # no grid was seen
            return
        if self._outside.all():
            raise PostcastError(
                f"{file}: no site lies on this grid of {self._extent}; check the positions"
            )
        if is_announced:
            note(file, f"interpolated to the observed sites ({', '.join(sorted(self._methods))})")
        if self._outside.any():
            sites = count(self._outside.sum(), "site")
            note(file, f"no values for {sites} outside the grid or without a position", warn=True)

    def _blended(
        self, name: Hashable, grid: xr.Variable, dims: tuple[Hashable, ...], found: Stencil
    ) -> xr.Variable:
        if _is_identity(found, grid, dims):
            return grid
        turn, size = self.turn(name, grid.attrs), len(found.weights)
        kind = grid.dtype if grid.dtype.kind == "f" else float
        weights = [weight.astype(kind) for weight in found.weights]
        part, corners = _cropped(grid, dims, found)

        def blended(block: xr.Variable) -> xr.Variable:
            if not block.chunks:
                block = block.copy(deep=False, data=block.values.astype(kind, copy=False))
                if self.codes:
                    block = block.copy(deep=False, data=self.codes.removed(block.values, str(name)))
            return xr.apply_ufunc(
                lambda *arrays: blend(arrays[:size], arrays[size:], turn),
                *(block.isel(corner) for corner in corners),
                *weights,
                dask="allowed",
            )

        others = [dim for dim in part.dims if dim not in dims]
        along = max(others, key=lambda dim: part.sizes[dim], default=None)
        if part.chunks or along is None or part.size <= _BLOCK_VALUES:
            result = blended(part)
        else:
            step = max(1, _BLOCK_VALUES * part.sizes[along] // part.size)
            starts = range(0, part.sizes[along], step)
            blocks = [blended(part.isel({along: slice(at, at + step)})) for at in starts]
            result = xr.Variable.concat(blocks, str(along))
        result.attrs = {k: v for k, v in grid.attrs.items() if k != "grid_mapping"}
        return result


def _cropped(
    grid: xr.Variable, dims: tuple[Hashable, ...], found: Stencil
) -> tuple[xr.Variable, list[dict[Hashable, xr.Variable]]]:
    """The part of a grid that holds the sites, which alone is read, and each corner within it."""
    box = {}
    for dim, indices in zip(dims, zip(*found.indices, strict=True), strict=True):
        used = np.concatenate([index.values.ravel() for index in indices])
        box[dim] = slice(int(used.min()), int(used.max()) + 1)
    corners = [
        {dim: index - box[dim].start for dim, index in zip(dims, corner, strict=True)}
        for corner in found.indices
    ]
    return grid.isel(box), corners


def _is_identity(found: Stencil, grid: xr.Variable, dims: tuple[Hashable, ...]) -> bool:
    return (
        len(found.indices) == 1
        and dims == ("lat", "lon")
        and not found.outside.any()
        and all(
            index.dims == (dim,) and np.array_equal(index, np.arange(grid.sizes[dim]))
            for dim, index in zip(dims, found.indices[0], strict=True)
        )
    )


def _extent(axis: xr.Variable) -> str:
    return f"{np.nanmin(axis.values):g} to {np.nanmax(axis.values):g}"

"""A wave hindcast of any size, read a block of nodes or a span of time at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.cases.sites import site_labels
from postcast.datasets.cases.units import conversion, is_known
from postcast.errors import PostcastError

READ_VALUES = 2**24  #: of one variable in memory at once
_UNITS = {"height": "m", "period": "s", "direction": "degree"}
_LIMITS = {"height": (-0.5, 40.0), "period": (0.0, 100.0), "direction": (-360.0, 360.001)}


@dataclass(frozen=True)
class Hindcast:
    """`height`, and perhaps `direction` and `period`, on time and sites. May be lazy.

    Nodes are the sites in order, row by row for a grid. `name` stands in messages.
    """

    data: xr.Dataset
    name: str = "the hindcast"
    missing: tuple[float, ...] = ()  #: codes that the file does not declare

    @property
    def dims(self) -> tuple[str, ...]:
        return site_dims(self.data)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.sizes[dim] for dim in self.dims)

    @property
    def nodes(self) -> int:
        return int(np.prod(self.shape))

    @property
    def times(self) -> np.ndarray:
        return self.data["time"].values

    @property
    def sites(self) -> xr.Dataset:
        return site_labels(self.data)

    def coordinate(self, name: str) -> np.ndarray:
        """`lat` or `lon` of every node, NaN where the hindcast does not say."""
        if name not in self.data.coords:
            return np.full(self.nodes, np.nan)
        on_sites = self.data[name].variable.set_dims(dict(zip(self.dims, self.shape, strict=True)))
        return np.asarray(on_sites.values, float).ravel()

    @cached_property
    def labels(self) -> np.ndarray:
        """A name for every node."""
        if self.dims == ("station",):
            return self.data["station"].values.astype(str)
        lat, lon = (np.char.mod("%g", self.coordinate(name)) for name in ("lat", "lon"))
        return np.char.add(np.char.add(lat, "°N "), np.char.add(lon, "°E"))

    @cached_property
    def at_sea(self) -> np.ndarray:
        """The nodes that have a height at any of some times spread over the period."""
        few = self.nodes * len(self.times) <= READ_VALUES
        rows = np.unique(np.linspace(0, len(self.times) - 1, 48).astype(int))
        return np.isfinite(self.read("height", {"time": slice(None) if few else rows})).any(0)

    def on_sites(self, values: np.ndarray, *extra: str) -> xr.DataArray:
        """Label an array of (node, *extra) with the sites."""
        shaped = values.reshape(*self.shape, *values.shape[1:])
        return xr.DataArray(shaped, self.sites.coords, (*self.dims, *extra))

    def node_blocks(self) -> list[tuple[slice, dict[str, slice]]]:
        """Runs of nodes, each with the selection that reads it."""
        most, width = max(1, READ_VALUES // len(self.times)), int(np.prod(self.shape[1:]))
        if most >= width:
            return [
                (slice(rows.start * width, rows.stop * width), {self.dims[0]: rows})
                for rows in spans(self.shape[0], most // width)
            ]
        return [
            (
                slice(row * width + part.start, row * width + part.stop),
                {self.dims[0]: slice(row, row + 1), self.dims[1]: part},
            )
            for row in range(self.shape[0])
            for part in spans(width, most)
        ]

    def read(self, variable: str, selection: dict) -> np.ndarray:
        """Single-precision m, s or degrees on (time, node). An absent variable is all NaN."""
        part = self.data.isel(selection)
        sizes = {dim: part.sizes[dim] for dim in ("time", *self.dims)}
        if variable not in part:
            return np.full(tuple(sizes.values()), np.nan, np.float32).reshape(sizes["time"], -1)
        values = part[variable].variable.compute().set_dims(sizes).values
        values = np.asarray(values, np.float32).reshape(sizes["time"], -1)
        if self.missing:
            values = np.where(np.isin(values, np.array(self.missing, np.float32)), np.nan, values)
        if is_known(units := part[variable].attrs.get("units")):
            factor = conversion(str(units), _UNITS[variable])[0]
            values = values if factor == 1 else values * np.float32(factor)
        low, high = _LIMITS[variable]
        if (wrong := (values < low) | (values > high)).any():
            time = np.datetime_as_string(part["time"].values[wrong.any(1).argmax()], "m")
            raise PostcastError(
                f"{self.name}: a {variable} of {values[wrong][0]:g} at {time} is impossible; "
                "check its units, or list it under `missing`"
            )
        return values


def spans(length: int, step: int) -> Iterator[slice]:
    """Consecutive slices of at most `step` that cover `length`."""
    return (slice(start, min(start + step, length)) for start in range(0, length, step))

"""A value for each site on longitude and latitude: dots for stations, cells for a grid."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection

from postcast.errors import PostcastError
from postcast.evaluation.plots.coasts import Layer, lines_within
from postcast.evaluation.plots.names import Names

_NAMED_STATIONS = 30
_LINES: dict[Layer, dict[str, Any]] = {
    "coasts": {"colors": "#44505e", "linewidths": 0.6},
    "borders": {"colors": "#8a94a0", "linewidths": 0.5},
}
_SHAPE = 0.85  # of a map of stations: its height over its width, unless they need another


def has_positions(values: xr.DataArray | xr.Dataset) -> bool:
    """Whether `site_map` can place any of these sites."""
    if not {"lat", "lon"} <= set(values.coords):
        return False
    return bool((values["lat"].notnull() & values["lon"].notnull()).any())


def site_map(
    ax: Axes,
    values: xr.DataArray,
    label: str | None = None,
    centre: float | None = None,
    colourbar: bool = True,
    coasts: bool = True,
    **style: Any,
) -> ScalarMappable:
    """Draw `values`, which lie along `station` (with `lat` and `lon`) or on `lat, lon`.

    With `centre`, colours diverge from that value, blue above it. `style` goes to Matplotlib:
    `cmap`, `vmin`, `vmax`. Stations without a value are hollow.
    """
    if not has_positions(values):
        raise PostcastError("a map needs the coordinates 'lat' and 'lon' of the sites")
    values = values.compute().assign_coords(lon=values["lon"].copy(data=_unbroken(values["lon"])))
    style = {**_colours(np.asarray(values, float), centre), **style}
    extend = style.pop("extend")
    stretch = 1 / max(np.cos(np.radians(float(values["lat"].mean()))), 0.2)
    if {"lat", "lon"} <= set(values.dims) and min(values.sizes["lat"], values.sizes["lon"]) > 1:
        grid = values.sortby(["lat", "lon"]).transpose("lat", "lon")
        drawn: Any = ax.pcolormesh(grid["lon"], grid["lat"], grid, shading="nearest", **style)
    else:
        drawn = _dots(ax, values, stretch, style)
    ax.set_aspect(stretch)
    if coasts:
        draw_coasts(ax)
    ax.set(xlabel="longitude", ylabel="latitude")
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(nbins=4, steps=[1, 2, 5, 10])
    if colourbar:
        text = str(values.name or "") if label is None else label
        ax.figure.colorbar(drawn, ax=ax, label=text, shrink=0.8, extend=extend)
    return drawn


def draw_coasts(ax: Axes) -> None:
    """Coasts and borders within the limits of `ax`, which stay as they are."""
    (west, east), (south, north) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
    for layer, look in _LINES.items():
        lines = lines_within(west, east, south, north, layer)
        ax.add_collection(LineCollection(lines, zorder=1.5, gid=layer, **look), autolim=False)


def _dots(ax: Axes, values: xr.DataArray, stretch: float, style: dict[str, Any]) -> ScalarMappable:
    shown, lon, lat = (a.values.ravel() for a in xr.broadcast(values, values["lon"], values["lat"]))
    known, size = np.isfinite(shown), float(np.clip(12_000 / len(shown), 3, 90))
    edge = {"edgecolors": "#5a6675", "linewidths": 0.4 if len(shown) < 2000 else 0}
    edge["zorder"] = 2 if len(shown) < 2000 else 1  # a dense cloud would hide the coasts
    ax.scatter(lon[~known], lat[~known], s=size / 2, facecolors="none", **edge)  # type: ignore[arg-type]
    drawn = ax.scatter(lon[known], lat[known], c=shown[known], **{"s": size, **edge, **style})
    few = len(shown) <= _NAMED_STATIONS
    if "station" in values.coords and values["station"].size == len(shown) and few:
        ids = np.atleast_1d(values["station"]).astype(str)
        names = np.atleast_1d(values.coords.get("station_name", ids)).astype(str)
        Names(ax, np.where(names == "", ids, names), np.c_[lon, lat], size**0.5 / 2)
    low, high = np.nanmin([lon, lat], axis=1), np.nanmax([lon, lat], axis=1)
    width, height = (high - low) * (1.3 if few else 1.08)
    width = max(width, height * stretch / _SHAPE / 1.3) or 4.0  # a lone station gets its region
    half = np.array([min(width, 375), max(height, width / stretch * _SHAPE * 0.7)]) / 2
    (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
    ax.set(xlim=(west, east), ylim=(max(south, -90), min(north, 90)))
    return drawn


def _unbroken(lon: xr.DataArray) -> np.ndarray:
    """Longitudes in the convention that does not cut the region in two."""
    given = np.asarray(lon, float)
    choices = (given, (given + 180) % 360 - 180, given % 360)
    spans = [np.nanmax(choice) - np.nanmin(choice) for choice in choices]
    return given if spans[0] <= min(spans) + 10 else choices[int(np.argmin(spans))]


def _colours(values: np.ndarray, centre: float | None) -> dict[str, Any]:
    """A range that a few outliers among many sites do not flatten."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return {"extend": "neither"}
    clipped = len(finite) > 50
    low, high = np.percentile(finite, [2, 98] if clipped else [0, 100])
    extend = "both" if clipped else "neither"
    if centre is None:
        return {"cmap": "viridis", "vmin": low, "vmax": high, "extend": extend}
    reach = max(abs(low - centre), abs(high - centre)) or 1.0
    return {"cmap": "RdBu", "vmin": centre - reach, "vmax": centre + reach, "extend": extend}

"""The route over its winds, and the histogram of flight times."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from postcast.applications.flight.outlook import Outlook, clock_time
from postcast.applications.flight.positions import meridian
from postcast.applications.flight.route import Route
from postcast.applications.flight.winds import around, heights, in_si_units
from postcast.datasets.gridded.grid_lines import Axis
from postcast.evaluation.page import COLOURS, figure, style

_NAMED = 16  # waypoints that get a label
_SPEEDS = LinearSegmentedColormap.from_list("speeds", ["white", "#4a98c9"])
SOURCE_COLOURS = {"raw": COLOURS[1], "calibrated": COLOURS[0]}


@style()
def route_map(route: Route, winds: xr.Dataset | None) -> Figure:
    """`winds` are of one time and lead. Their mean is drawn, at the route's mean altitude."""
    lat, lon = route.tracks()
    shift = 360 * np.round(lon.mean() / 360)
    lon, margin = lon - shift, max(0.1 * max(np.ptp(lon), np.ptp(lat)), 0.5)
    west, east = lon.min() - margin, lon.max() + margin
    south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
    stretch = 1 / max(np.cos(np.radians((south + north) / 2)), 0.2)
    shape = stretch * (north - south) / (east - west)
    fig, ax = figure(size=(min(9.0, 2.2 + 5.5 / shape), min(6.0, 0.8 + 7.4 * shape)))
    if winds is not None:
        columns = int(np.clip(24 / max(1, 1.4 * shape), 6, 24))
        x, y = (
            np.linspace(west, east, 5 * columns),
            np.linspace(south, north, int(5 * columns * shape) + 5),
        )
        _draw_winds(ax, route, around(route, winds, margin), x, y)
    ax.plot(lon.ravel(), lat.ravel(), color=COLOURS[1], linewidth=2)
    stops = np.append(lon[:, 0], lon[-1, -1]), np.append(lat[:, 0], lat[-1, -1])
    ax.plot(*stops, "o", color="black", markersize=4)
    names = [*(leg.start.name for leg in route.legs), route.legs[-1].end.name]
    for i in np.unique(np.linspace(0, len(names) - 1, _NAMED).round().astype(int)):
        ax.annotate(
            names[i][:30],
            (stops[0][i], stops[1][i]),
            xytext=(0, -13 if i % 2 else 7),
            textcoords="offset points",
            ha="center",
            bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0},
        )
    ax.set(xlim=(west, east), ylim=(south, north), aspect=stretch)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: meridian(x)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{abs(y):g}°{'NS'[int(y < 0)]}"))
    ax.locator_params("x", nbins=int(fig.get_figwidth()))
    ax.grid(alpha=0.3)
    return fig


def _draw_winds(ax: Axes, route: Route, winds: xr.Dataset, x: np.ndarray, y: np.ndarray) -> None:
    fields = in_si_units(winds[["u", "v"]]).to_dataarray("component")
    if "level" in fields.dims and (height := heights(winds)):
        levels, shares = height.bracket(np.asarray(route.table()["altitude"].mean()))
        fields = (fields.isel(level=levels) * xr.DataArray(shares, dims="level")).sum("level")
    fields = fields.mean([dim for dim in fields.dims if dim not in ("component", "lat", "lon")])
    lat, lon = Axis.of(winds["lat"].values), Axis.of_longitudes(winds["lon"].values)
    (rows, northward), (columns, eastward) = lat.bracket(y), lon.bracket(x)
    corners = fields.transpose("component", "lat", "lon").values[:, rows][..., columns]
    values = np.einsum("cyixj,yi,xj->cyx", corners, northward, eastward)
    u, v = np.where(lat.covers(y)[:, None] & lon.covers(x), values, np.nan)
    shading = ax.pcolormesh(x, y, np.hypot(u, v), cmap=_SPEEDS, vmin=0, shading="gouraud")
    ax.figure.colorbar(shading, ax=ax, label="wind speed (m/s)", shrink=0.8)
    few = slice(2, None, 5)
    if np.nan_to_num(np.hypot(u, v)[few, few]).any():
        ax.quiver(x[few], y[few], u[few, few], v[few, few], color="0.25", width=0.002, pivot="mid")


@style()
def histogram(outlook: Outlook) -> Figure:
    """The members of the first flight, with the limits that fall near them."""
    fig, ax = figure()
    seconds = outlook.seconds.values[:, 0]
    edges = np.histogram_bin_edges(seconds[np.isfinite(seconds)], "rice")
    colours = [SOURCE_COLOURS[source] for source in outlook.sources]
    arrived = [values[np.isfinite(values)] for values in seconds]
    ax.hist(arrived, edges, color=colours, label=outlook.sources, rwidth=0.9)
    marks = [("still air", outlook.route.still_air_seconds, ":")]
    for name, at, dashes in [*marks, *((clock_time(t), t, "--") for t in outlook.limits)]:
        if edges[0] - np.ptp(edges) <= at <= edges[-1] + np.ptp(edges):
            ax.axvline(at, color="black", linestyle=dashes, linewidth=1, label=name)
    clock_ticks(ax.xaxis)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="flight time (h:min:s)", ylabel="members")
    ax.legend()
    return fig


def clock_ticks(axis: Any) -> None:
    """Ticks at round seconds, minutes or hours, on an axis of seconds."""
    span = np.ptp(axis.get_view_interval())
    steps = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 21600)
    axis.set_major_locator(MultipleLocator(next((s for s in steps if span / s <= 8), span / 8)))
    axis.set_major_formatter(FuncFormatter(lambda seconds, _: clock_time(seconds)))

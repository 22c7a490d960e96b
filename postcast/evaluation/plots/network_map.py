"""A network's graph, drawn on the map of its stations."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from postcast.evaluation.page import COLOURS, Picture, Section, figure, style
from postcast.evaluation.plots.maps import site_map
from postcast.evaluation.plots.names import Names
from postcast.models.networks.stations import StationNetwork

_NAMED = 60  # more names than this would cover the graph


def graph_section(title: str, fitted: StationNetwork, left_out: tuple[str, ...] = ()) -> Section:
    placed = np.isfinite(fitted.positions).all(axis=0).sum() > 1
    caption = "Each arrow runs from a parent to its child. An arrow shows dependence, not cause."
    caption += "" if placed else " The data give no positions, so the stations stand on a circle."
    return Section(title, [Picture(draw_graph(fitted, left_out), caption)])


@style()
def draw_graph(fitted: StationNetwork, left_out: tuple[str, ...] = ()) -> Figure:
    """Arrows between stations, which are coloured by their number of children."""
    fig, ax = figure(size=(7.0, 6.0))
    shown = ~np.isin(fitted.names, left_out)
    lat, lon = (own.copy() for own in fitted.positions)
    placed = (np.isfinite(lat + lon) & shown).sum() > 1
    if not placed:
        angles = 2 * np.pi * np.arange(shown.sum()) / shown.sum()
        lat[shown], lon[shown] = np.cos(angles), np.sin(angles)
    shown &= np.isfinite(lat + lon)
    pairs = [(p, child) for child, own in enumerate(fitted.network.parents) for p in own]
    edges = np.array([pair for pair in pairs if shown[list(pair)].all()], int).reshape(-1, 2)
    children = np.bincount(edges[:, 0], minlength=len(shown))
    coords = {"lat": ("station", lat[shown]), "lon": ("station", lon[shown])}
    counts = xr.DataArray(children[shown], coords, "station")
    colours = {"vmin": 0, "vmax": max(1, children.max()), "extend": "neither", "zorder": 3}
    dots = site_map(ax, counts, "children", coasts=bool(placed), **colours)
    places = np.full((len(shown), 2), np.nan)
    places[shown] = dots.get_offsets()  # type: ignore[attr-defined]
    _arrows(ax, places[edges[:, 0]], places[edges[:, 1]])
    if shown.sum() <= _NAMED:
        Names(ax, fitted.names, places, radius=5)
    if not placed:
        ax.set_axis_off()
    return fig


def _arrows(ax: Axes, tails: np.ndarray, heads: np.ndarray) -> None:
    """Lines, with a head past the middle where no station's dot can hide it."""
    if not len(tails):
        return
    colour, few = COLOURS[0], len(tails) <= 500
    ax.plot(
        *np.stack([tails, heads, tails * np.nan], 1).reshape(-1, 2).T,
        color=colour,
        lw=0.7 if few else 0.3,
        alpha=0.7,
    )
    for tail, head in zip(tails, heads, strict=True) if few else ():
        start, end = (tuple(tail + share * (head - tail)) for share in (0.6, 0.62))
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": 0.5, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", end, start, arrowprops=arrow, zorder=2)

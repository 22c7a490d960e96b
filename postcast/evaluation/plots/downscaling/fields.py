"""Maps of a pattern's fields: its EOFs, canonical patterns and prototypes."""

from collections.abc import Sequence
from itertools import islice, product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from postcast.datasets.gridded.regrid import regrid
from postcast.errors import PostcastError, suggest
from postcast.evaluation.page import figure, style
from postcast.evaluation.plots.maps import draw_coasts, has_positions, site_map
from postcast.models.downscaling.cca import CCA
from postcast.models.downscaling.pattern import Pattern
from postcast.models.downscaling.weather_types import TypingModel

_GRID = ("field_lat", "field_lon")


def layers(fields: xr.Dataset, along: str, most: int = 4) -> dict[str, xr.DataArray]:
    """The first maps that can be drawn, one for each variable and level, under their captions."""
    found = {}
    for name, field in fields.data_vars.items():
        if min(field.sizes.get(dim, 0) for dim in _GRID) < 2:
            continue
        extra = [dim for dim in field.dims if dim not in (along, *_GRID)]
        for place in product(*(field[dim].values for dim in extra)):
            units = f" ({field.attrs['units']})" if field.attrs.get("units") else ""
            caption = " ".join(map(str, (name, *place))) + units
            found[caption] = field.sel(dict(zip(extra, place, strict=True)))
    return dict(islice(found.items(), most))


def _draw(ax: Axes, field: xr.DataArray, reach: float) -> ScalarMappable:
    field = field.sortby(list(_GRID)).transpose(*_GRID)
    lat, lon = (field[dim].values for dim in _GRID)
    levels = MaxNLocator(14, symmetric=True).tick_values(-reach, reach)
    ax.set_aspect(1 / max(np.cos(np.radians(lat.mean())), 0.2))
    drawn = ax.contourf(lon, lat, field.values, levels, cmap="RdBu_r")
    draw_coasts(ax)
    return drawn


def _rows_of_maps(
    maps: dict[str, xr.DataArray], along: str, titles: Sequence[str], spare: int = 0
) -> tuple[Figure, np.ndarray]:
    if not maps:
        raise PostcastError("the pattern has no field on a grid, so it has no maps")
    rows, columns = len(maps) + spare, len(titles)
    fig, axes = figure(rows, columns, (1.7 + 2 * columns, 0.4 + 1.7 * rows), squeeze=False)
    for row, (caption, field) in zip(axes, maps.items(), strict=False):
        reach = float(abs(field.isel({along: slice(columns)})).max()) or 1.0
        drawn = [_draw(ax, field.isel({along: i}), reach) for i, ax in enumerate(row)]
        for ax in row:  # all have the same grid, and ticks are most of the time that drawing takes
            ax.locator_params(nbins=3)
            ax.label_outer(remove_inner_ticks=True)
        fig.colorbar(drawn[0], ax=row, label=caption, aspect=12)
    for ax, title in zip(axes[0], titles, strict=True):
        ax.set_title(title)
    return fig, axes


@style()
def plot_eofs(pattern: Pattern, count: int = 4) -> Figure:
    """The leading EOFs, as anomalies at one standard deviation of their components."""
    shares = pattern.explained.values[:count]
    titles = [f"EOF {i + 1}: {share:.0%}" for i, share in enumerate(shares)]
    return _rows_of_maps(layers(pattern.maps(), "component"), "component", titles)[0]


@style()
def plot_explained(pattern: Pattern) -> Figure:
    fig, ax = figure(size=(7, 2.4))
    number, share = pattern.explained["component"].values, pattern.explained.values
    ax.bar(number, share, label="each component")
    ax.plot(number, share.cumsum(), ".-", color="C1", label="all so far")
    ax.set(xlabel="component", ylabel="variance explained", ylim=(0, 1.02))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="center right")
    return fig


@style()
def plot_canonical(model: CCA, count: int = 3) -> Figure:
    """The leading pairs of canonical patterns: the fields above, the sites below."""
    fitted = model.fitted_at().dropna("mode", subset=["correlation"]).isel(mode=slice(count))
    fields = model.pattern.reconstruct(fitted["canonical_pattern"], anomaly=True)
    local = model.on_sites(fitted["local_pattern"])
    titles = [f"mode {i + 1}: r = {r:.2f}" for i, r in enumerate(fitted["correlation"].values)]
    placed = has_positions(local)
    fig, axes = _rows_of_maps(layers(fields, "mode", 3), "mode", titles, spare=placed)
    if placed:
        reach = float(abs(local).max()) or 1.0
        options: dict[str, Any] = {
            "colourbar": False,
            "cmap": "RdBu_r",
            "vmin": -reach,
            "vmax": reach,
        }
        for i, ax in enumerate(axes[-1]):
            drawn = site_map(
                ax, local.isel(mode=i).drop_vars("station", errors="ignore"), **options
            )
            ax.set(xlabel="", ylabel="")
        fig.colorbar(drawn, ax=axes[-1], label="at the sites", aspect=12)
    return fig


@style()
def plot_prototypes(model: TypingModel, variable: str | None = None) -> Figure:
    """One field's anomaly for each type: as on the lattice, or the 36 commonest types."""
    fields = model.prototypes(anomaly=True)
    if variable is not None and variable not in fields:
        raise PostcastError(f"no field {variable!r}; {suggest(variable, fields.data_vars)}")
    maps = layers(fields[[variable]] if variable else fields, "type", 1)
    if not maps:
        raise PostcastError("the pattern has no field on a grid, so it has no maps")
    ((caption, field),), hits = maps.items(), model.fitted_at()["hits"].values
    field = field.sortby(list(_GRID)).transpose("type", *_GRID)
    if "row" in model.parameters:
        row, column = (model.parameters[name].values for name in ("row", "column"))
    else:
        count = min(len(hits), 36)
        row, column = np.divmod(np.arange(count), int(np.ceil(count**0.5)))
    # One image holds all the maps: an Axes for each would take seconds to draw.
    height, width = 40, 50
    lat, lon = (
        np.linspace(field[d].values[0], field[d].values[-1], n)
        for d, n in zip(_GRID, (height - 3, width - 3), strict=True)
    )
    tiles = np.full((row.max() + 1, column.max() + 1, height, width), np.nan)
    tiles[row, column, 3:, :-3] = regrid(field[: len(row)], lat[::-1], lon).values
    mosaic, reach = np.block([list(line) for line in tiles]), float(abs(field).max()) or 1.0
    fig, ax = figure(size=(7.5, min(9.0, max(2.0, 6.5 * mosaic.shape[0] / mosaic.shape[1]))))
    drawn = ax.imshow(mosaic, cmap=colormaps["RdBu_r"].resampled(21), vmin=-reach, vmax=reach)
    for i in range(len(row) if len(row) <= 144 else 0):
        place, box = (
            (column[i] * width + 2, row[i] * height + 5),
            {"fc": "white", "lw": 0, "pad": 1},
        )
        ax.text(*place, f"{i}: {hits[i]}", fontsize=6, va="top", bbox=box)
    ax.set_axis_off()
    fig.colorbar(drawn, ax=ax, label=f"anomaly of {caption}", shrink=0.7)
    return fig

"""Values on the lattice of a self-organising map: hits, fingerprints and ensembles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from postcast.datasets.cases.sites import as_stations
from postcast.evaluation.page import figure, style
from postcast.models.downscaling.som import SOM

_MOST_PANELS = 12


def _panels(
    model: SOM, values: Sequence[xr.DataArray], titles: Sequence[str], label: str, shared: bool
) -> Figure:
    columns = min(len(values), 4)
    rows = -(-len(values) // columns)
    fig, axes = figure(
        rows, columns, (max(3.6, 2.1 * columns), max(2.6, 1.8 * rows)), squeeze=False
    )
    limits = {"vmin": 0, "vmax": max(float(v.max()) for v in values)} if shared else {}
    for ax in axes.flat:
        ax.set_axis_off()
    for ax, each, title in zip(axes.flat, values, titles, strict=False):
        drawn = ax.imshow(model.on_lattice(each).values, **limits)
        ax.set_title(title, fontsize=8)
        if not shared:
            fig.colorbar(drawn, ax=ax, shrink=0.8)
    if shared:
        fig.colorbar(drawn, ax=axes, label=label, shrink=0.8)
    else:
        fig.suptitle(label, fontsize=9)
    return fig


@style()
def plot_hits(model: SOM) -> Figure:
    """How many training cases each node won."""
    return _panels(model, [model.fitted_at()["hits"]], [""], "training cases", shared=True)


@style()
def plot_fingerprints(model: SOM, stations: Sequence[Any] | None = None) -> Figure:
    """The mean observation on each node, for `stations` or twelve evenly spaced ones."""
    means = model.fingerprints()
    step = -(-means.sizes["station"] // _MOST_PANELS)
    means = (
        means.isel(station=slice(None, None, step))
        if stations is None
        else means.sel(station=list(stations))
    )
    sites = as_stations(model.training.sites).sel(station=means["station"])
    names: Any = sites.get("station_name", sites["station"]).values
    if "station" not in model.training.sites.dims and "lat" in sites.coords:
        names = [f"{a:g}°, {b:g}°" for a, b in zip(sites.lat.values, sites.lon.values, strict=True)]
    label = "mean observation" + (f" ({model.training.units})" if model.training.units else "")
    each = [means.isel(station=i) for i in range(len(names))]
    return _panels(model, each, [str(name)[:24] for name in names], label, shared=False)


@style()
def plot_ensemble(model: SOM, distribution: xr.DataArray) -> Figure:
    """One issue time's `distribution` (lead, type), with its entropy and spread at each lead."""
    shown = distribution.isel(
        lead=slice(None, None, -(-distribution.sizes["lead"] // _MOST_PANELS))
    )
    measures, hours = model.predictability(shown), shown["lead"].values / np.timedelta64(1, "h")
    titles = [
        f"{lead:g} h: {entropy:.1f} bits, spread {spread:.1f}"
        for lead, entropy, spread in zip(
            hours, measures["entropy"].values, measures["spread"].values, strict=True
        )
    ]
    each = [shown.isel(lead=i) for i in range(len(hours))]
    return _panels(model, each, titles, "share of members", shared=True)

"""The report's sections on a downscaler: its pattern, its stations and what it learned."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from postcast.evaluation.page import Block, Picture, Section
from postcast.evaluation.plots.models import loss
from postcast.evaluation.report.look import drawn

if TYPE_CHECKING:
    from postcast.distributions.forecast import Forecast
    from postcast.models.downscaling.base import PatternModel
    from postcast.models.downscaling.som import SOM

METHODS = ("regression", "logistic", "cca", "analogs", "weather-types", "mlp", "rbf", "som")
_MOST_STATIONS = 1000  # beyond this, the matrices over all pairs are left out


def sections(name: str, model: Any, data: xr.Dataset, forecast: Forecast) -> list[Section]:
    """The sections that models share have the same title, so a report shows them once."""
    from postcast.evaluation.plots.downscaling import fields

    mapped, own = bool(fields.layers(model.pattern.maps(), "component")), list[Block]()
    if model.method == "cca":
        correlation = model.fitted_at()["correlation"].dropna("mode").values
        own.append(f"Canonical correlations: {', '.join(f'{r:.2f}' for r in correlation)}.")
        if mapped:
            caption = "Anomalies at one standard deviation of each canonical variate."
            own.append(Picture(fields.plot_canonical(model), caption))
    if model.method in ("weather-types", "som") and mapped:
        caption = "Each type's prototype, north up, under its number and its training cases."
        own.append(Picture(fields.plot_prototypes(model), caption))
    if model.method == "som":
        own += _lattice(model, data.sel(time=forecast.parameters["time"].values))
    if model.method == "mlp":
        own.append(Picture(drawn(loss, model), "The course of training, for the first lead."))
    found = [_pattern(model, mapped), *([Section(f"What {name} learned", own)] if own else [])]
    return found + (_stations(model, data) if model.method == "weather-types" else [])


def _pattern(model: PatternModel, mapped: bool) -> Section:
    from postcast.evaluation.plots.downscaling.fields import plot_eofs, plot_explained

    pattern = model.pattern
    names = ", ".join(pattern.variables[:6]) + ", ..." * (len(pattern.variables) > 6)
    count, share = pattern.explained.size, float(pattern.explained.sum())
    blocks: list[Block] = [Picture(plot_explained(pattern), "Of the standardised training values.")]
    if mapped:
        caption = "The leading EOFs, as anomalies at one standard deviation of their components."
        blocks.append(Picture(plot_eofs(pattern), caption))
    weighted = ", weighted by area" * model.settings.area_weights
    kept = f"{count} component{'s' * (count > 1)}, {share:.1%} of the variance"
    return Section(f"Pattern of {names}: {kept}{weighted}", blocks)


def _lattice(model: SOM, test: xr.Dataset) -> list[Block]:
    from postcast.evaluation.plots.downscaling import lattice

    errors = model.parameters.attrs
    blocks: list[Block] = [
        f"A training pattern lies {errors['quantisation_error']:.3g} from its prototype on "
        f"average. For {errors['topographic_error']:.0%} of them, the two nearest nodes are not "
        "neighbours.",
        Picture(lattice.plot_hits(model), "The training cases that each node won."),
        Picture(lattice.plot_fingerprints(model), "Each site's fingerprint. Blank: too few cases."),
    ]
    distribution = model.distribution(test)
    if (distribution.max("type") < 1).any():
        table = model.predictability(distribution).mean("time").to_dataframe()
        table.insert(0, "lead (h)", table.index / np.timedelta64(1, "h"))
        last = distribution.dropna("time", how="all").isel(time=-1)
        caption = f"The ensemble issued on {str(last['time'].values)[:10]}, on the lattice."
        blocks += [
            "The mean predictability measures of the test ensembles, with entropies in bits:",
            table.rename(columns={"relative_entropy": "relative entropy"}),
            Picture(lattice.plot_ensemble(model, last), caption),
        ]
    return blocks


def _stations(model: PatternModel, data: xr.Dataset) -> list[Section]:
    from scipy.cluster.hierarchy import leaves_list

    from postcast.evaluation.plots.downscaling.stations import plot_dendrogram, plot_pairs
    from postcast.training import information
    from postcast.training.regions import regionalise

    if not 3 <= data.sizes.get("station", 0) <= _MOST_STATIONS:
        return []
    observed = data["observation"].isel(lead=0, missing_dims="ignore")
    observed = observed.sel(time=slice(model.training.start, model.training.end)).compute()
    varying = int((observed.count("time") > 2).where(observed.std("time") > 0, False).sum())
    if varying < 3:
        return []
    regions = regionalise(observed, min(8, round(varying**0.5)), by="correlation")
    ordered = observed.isel(station=np.flatnonzero(regions.labels)[leaves_list(regions.linkage)])
    pairs = plot_pairs(information.correlation(ordered), information.mutual_information(ordered))
    blocks = [
        Picture(plot_dendrogram(regions), "Ward's regions of the stations that vary together."),
        Picture(pairs, "Correlation, and mutual information in bits between quartile classes."),
    ]
    return [Section("How the stations relate in training", blocks)]

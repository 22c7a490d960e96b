"""The harness' energy and variogram scores, across a sample of the sites.

Their cost grows with the square of the sites and of the members, so they take the best-covered
sites only. Where the raw forecast is an ensemble, every model's margins are put in its rank order
by ECC; a single value is a single scenario.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from postcast.distributions.forecast import Forecast
from postcast.evaluation.metrics import RAW
from postcast.evaluation.scores.multivariate import energy_score, variogram_score
from postcast.evaluation.tally.scan import is_equal_ensemble
from postcast.evaluation.tally.sums import TRUTH
from postcast.evaluation.tally.totals import Tally
from postcast.evaluation.trial import Trial
from postcast.inference.scenarios import ecc

JOINT_SITES = 20


def add_joint_scores(tally: Tally, trials: Sequence[Trial], seed: int, as_given: bool) -> None:
    """Add sums by time of both scores. With `as_given`, all ensembles keep their own order."""
    first, sites = next(iter(trials[0].forecasts)), _sample(tally)
    if (
        not sites
        or not (as_given or first == RAW)
        or not is_equal_ensemble(trials[0].forecasts[first])
    ):
        return
    for trial in trials:
        observed = _at(trial.observation.to_dataset(name="y"), sites)["y"]
        chosen = {
            name: Forecast(forecast.family, _at(forecast.parameters, sites))
            for name, forecast in trial.forecasts.items()
        }
        if trial.climate:
            chosen |= {
                name: trial.climate.expand(chosen[name])
                for name in filter(trial.is_climate, chosen)
            }
        for forecast in chosen.values():
            observed = observed.where(forecast.covered())
        observed = observed.where(observed.count("station") > 1)
        template = chosen[first].parameters["members"]
        at = int(np.searchsorted(tally.cases["time"].values, observed["time"].values[0]))
        scores = {(TRUTH, "joint_n"): observed.notnull().any("station")}
        for name, forecast in chosen.items():
            if forecast.kind == "point":
                members = forecast.parameters["value"].expand_dims("member")
            elif name == RAW or (
                as_given and is_equal_ensemble(forecast) and not trial.is_climate(name)
            ):
                members = forecast.parameters["members"]
            elif forecast.kind != "categorical":
                members = ecc(forecast, template, seed=seed)
            else:
                continue
            scores[name, "energy"] = energy_score(members, observed, keep="all")
            scores[name, "variogram"] = variogram_score(members, observed, keep="all")
        for (name, term), values in scores.items():
            sums = tally.sums.setdefault(("time", name, term), np.zeros(tally.count.shape))
            sums[at : at + observed.sizes["time"]] += values.fillna(0).transpose("time", "lead")


def _sample(tally: Tally) -> dict[str, np.ndarray]:
    """Labels of the sites with most cases; among equals, evenly spaced in the order of labels."""
    labels = tally.cases.sortby(list(tally.site_dims)) if tally.site_dims else tally.cases
    counts = xr.DataArray(
        tally.by_site()(TRUTH, "n"), {dim: tally.cases[dim].values for dim in tally.site_dims}
    ).reindex({dim: labels[dim].values for dim in tally.site_dims})
    flat = counts.values.ravel()
    wanted = min(JOINT_SITES, np.count_nonzero(flat))
    if wanted < 2:
        return {}
    best = np.flatnonzero(flat >= np.sort(flat)[-wanted])
    # The golden ratio spreads them over both axes of a grid, where even steps may follow one line.
    picked = best[np.argsort(np.arange(len(best)) * 0.6180339887498949 % 1)[:wanted]]
    index = np.unravel_index(np.sort(picked), counts.shape)
    return {dim: counts[dim].values[i] for dim, i in zip(tally.site_dims, index, strict=True)}


def _at(data: xr.Dataset, sites: dict[str, np.ndarray]) -> xr.Dataset:
    """`data` in memory at these sites, as stations numbered from zero."""
    points = {dim: xr.DataArray(labels, dims="point") for dim, labels in sites.items()}
    chosen = data.sel(points).reset_coords(drop=True).compute().rename_dims(point="station")
    return chosen.assign_coords(station=np.arange(chosen.sizes["station"]))

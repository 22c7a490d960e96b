"""The harness' energy and variogram scores, across a sample of the sites.

Their cost grows with the square of the sites and of the members, so they take the best-covered
sites only. Where the raw forecast is an ensemble, every model's margins are put in its rank order
by ECC; a single value is a single scenario.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from postcast.distributions.forecast import Forecast
from postcast.evaluation.comparing.formulas import RAW
from postcast.evaluation.comparing.tallies.scan import is_equal_ensemble
from postcast.evaluation.comparing.tallies.sums import TRUTH
from postcast.evaluation.comparing.tallies.totals import Tally
from postcast.evaluation.comparing.trial import Trial
from postcast.evaluation.scores.multivariate import energy_score, variogram_score
from postcast.inference.scenarios import ecc

JOINT_SITES = 20
JOINT_CASES = 2000  #: of issue time and lead; beyond, evenly spaced issue times stand for all


def add_joint_scores(tally: Tally, trials: Sequence[Trial], seed: int, as_given: bool) -> None:
    """Add sums by time of both scores. With `as_given`, all ensembles keep their own order."""
    first, sites = next(iter(trials[0].forecasts)), _sample(tally)
    if (
        not sites
        or trials[0].quantity.is_angle  # both scores need a straight line
        or not (as_given or first == RAW)
        or not is_equal_ensemble(trials[0].forecasts[first])
    ):
        return
    times = tally.cases["time"].values
    step = -(-np.count_nonzero(tally.count) // JOINT_CASES)
    for trial in trials:
        rows = np.searchsorted(times, trial.observation["time"].values)
        kept = np.flatnonzero(rows % step == 0)
        if not len(kept):
            continue
        observed = _at(trial.observation.to_dataset(name="y"), sites, kept)["y"]
        chosen = {}
        for name, forecast in trial.forecasts.items():
            own = trial.climate.rows[kept] if trial.climate and trial.is_climate(name) else kept
            parameters = _at(forecast.parameters, sites, own).assign_coords(time=observed["time"])
            chosen[name] = Forecast(forecast.family, parameters)
            observed = observed.where(chosen[name].covered())
        observed = observed.where(observed.count("station") > 1)
        scores = {(TRUTH, "joint_n"): observed.notnull().any("station")}
        for name, forecast in chosen.items():
            if forecast.kind == "categorical":
                continue
            coherent = name == first or (as_given and not trial.is_climate(name))
            if forecast.kind == "point":
                members = forecast.parameters["value"].expand_dims("member")
            elif coherent and is_equal_ensemble(forecast):
                members = forecast.parameters["members"]
            else:
                members = ecc(forecast, chosen[first].parameters["members"], seed=seed)
            scores[name, "energy"] = energy_score(members, observed, keep="all")
            scores[name, "variogram"] = variogram_score(members, observed, keep="all")
        for (name, term), values in scores.items():
            sums = tally.sums.setdefault(("time", name, term), np.zeros(tally.count.shape))
            sums[rows[kept]] += np.nan_to_num(values.transpose("time", "lead").values)


def _sample(tally: Tally) -> dict[str, np.ndarray]:
    """Labels of the sites with most cases; among equals, evenly spaced in the order of labels."""
    labels = tally.cases.sortby(list(tally.site_dims)) if tally.site_dims else tally.cases
    counts = xr.DataArray(
        tally.by_site()(TRUTH, "n"), {dim: tally.cases[dim].values for dim in tally.site_dims}
    ).reindex({dim: labels[dim].values for dim in tally.site_dims})
    flat = counts.values.ravel()
    wanted = min(JOINT_SITES, int(np.count_nonzero(flat)))
    if wanted < 2:
        return {}
    best = np.flatnonzero(flat >= np.sort(flat)[-wanted])
    # The golden ratio spreads them over both axes of a grid, where even steps may follow one line.
    picked = best[np.argsort(np.arange(len(best)) * 0.6180339887498949 % 1)[:wanted]]
    index = np.unravel_index(np.sort(picked), counts.shape)
    return {dim: counts[dim].values[i] for dim, i in zip(tally.site_dims, index, strict=True)}


def _at(data: xr.Dataset, sites: dict[str, np.ndarray], rows: np.ndarray) -> xr.Dataset:
    """`data` in memory at these rows of time and these sites, as stations numbered from zero."""
    points = {dim: xr.DataArray(labels, dims="point") for dim, labels in sites.items()}
    chosen = (
        data.sel(points)
        .reset_coords(drop=True)
        .isel(time=rows)
        .compute()
        .rename_dims(point="station")
    )
    return chosen.assign_coords(station=np.arange(chosen.sizes["station"]))

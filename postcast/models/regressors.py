"""Standardised regressors on (time, lead, station), among them the latest known observation."""

from datetime import timedelta
from typing import Annotated, NamedTuple

import numpy as np
import xarray as xr
from pydantic import BeforeValidator

from postcast.datasets.cases.layout import (
    CASE,
    case_array,
    has_forecast,
    moments,
    predictor,
    predictor_names,
)
from postcast.errors import PostcastError
from postcast.training.as_of import latest_observed, observed_series

MEAN, SD, LATEST = "forecast_mean", "forecast_sd", "latest_observation"
BIAS, TRANSIENT = CONSTANTS = ("bias", "transient")  #: regressors that are always one
STALE = np.timedelta64(3, "D")  #: an older observation says nothing of today
_KEPT = "kept."  # the prefix of a regressor in a history, where members are already averaged

#: Names of variables, `all` for every one, and `latest_observation`.
Predictors = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class Inputs(NamedTuple):
    """The raw forecast, its spread and the unscaled regressors."""

    mean: np.ndarray
    spread: np.ndarray  #: the ensemble's variance
    regressors: np.ndarray  #: (coefficient, time, lead, station)
    observation: np.ndarray

    @property
    def error(self) -> np.ndarray:
        return self.observation - self.mean

    @property
    def unit(self) -> float:
        """The size of the raw forecast's errors about their mean, and never zero."""
        errors = self.error[np.isfinite(self.error)]
        return float(max(errors.std(), 1e-3 * np.abs(errors).mean()) or 1.0) if len(errors) else 1.0


def resolve(own: list[str], predictors: list[str], data: xr.Dataset) -> list[str]:
    """A model's `own` regressors, followed by the user's, which are checked against `data`."""
    names = list(own)
    for given in predictors:
        for name in sorted(predictor_names(data)) if given == "all" else [given]:
            if name in CONSTANTS or (name == LATEST and name in data):
                raise PostcastError(f"a predictor cannot be called {name!r}; rename that column")
            if name != LATEST:
                predictor(data, name)
            names.append(name)
    return list(dict.fromkeys(names))


def reduced(data: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Only what these regressors need, one value a case. New values replace those kept earlier."""
    fresh = dict(zip((MEAN, SD), moments(data), strict=True)) if has_forecast(data) else {}
    kept = {}
    for name in dict.fromkeys([MEAN, SD, *names]):
        if name in (*CONSTANTS, LATEST):
            continue
        old = data.get(_KEPT + name)
        if name not in fresh:
            fresh[name] = predictor(data, name) if old is None or name in data.variables else old
        values = _finite(case_array(fresh[name], data))
        if old is not None:
            values = np.where(np.isnan(values), case_array(old, data), values)
        kept[_KEPT + name] = (CASE, values)
    if "observation" in data:
        kept["observation"] = (CASE, _finite(case_array(data["observation"], data)))
    return xr.Dataset(kept, {dim: data[dim].values for dim in CASE})


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, np.nan)


def raw_mean(cases: xr.Dataset) -> np.ndarray:
    return cases[_KEPT + MEAN].values


def gather(
    cases: xr.Dataset, past: xr.Dataset | None, names: list[str], delay: timedelta
) -> Inputs:
    """The inputs of `cases`, which are `reduced`. `past` holds their stations' observations.

    The latest observation enters as its departure from the raw forecast.
    """
    mean = raw_mean(cases)
    regressors = np.ones((len(names), *mean.shape))
    for row, name in zip(regressors, names, strict=True):
        if name == LATEST:
            assert past is not None
            row[:] = latest_observation(cases, past, delay) - mean
        elif name not in CONSTANTS:
            row[:] = cases[_KEPT + name].values
    observed = cases["observation"].values if "observation" in cases else mean * np.nan
    return Inputs(mean, cases[_KEPT + SD].values ** 2, regressors, observed)


def latest_observation(cases: xr.Dataset, past: xr.Dataset, delay: timedelta) -> np.ndarray:
    """The newest observation known at each issue time, or NaN if it is stale."""
    valid, series = observed_series(past[["observation"]].sel(station=cases["station"].values))
    issue, lead = cases["time"].values[:, None], cases["lead"].values
    return latest_observed(series, valid, issue, lead, delay, STALE)


def look_back(past: xr.Dataset, delay: timedelta) -> np.timedelta64:
    """How long before a forecast the case that holds its latest observation may be issued."""
    return past["lead"].values.max() + np.timedelta64(delay) + STALE


def scaling(inputs: Inputs, names: list[str], leads: np.ndarray) -> xr.Dataset:
    """Each regressor's `centre` and `scale` at each lead, over the observed cases."""
    values = np.ma.masked_invalid(inputs.regressors + 0 * inputs.error)
    centre, scale = values.mean(axis=(1, 3)).filled(0), values.std(axis=(1, 3)).filled(1)
    constant = np.isin(names, CONSTANTS)[:, None]
    flat = scale <= 1e-9 * np.abs(centre)
    dims = ("regressor", "lead")
    return xr.Dataset(
        {
            "centre": (dims, np.where(constant, 0.0, centre)),
            "scale": (dims, np.where(constant | flat, 1.0, scale)),
        },
        {"regressor": names, "lead": leads},
    )


def design(inputs: Inputs, scaling: xr.Dataset) -> np.ndarray:
    """Regressors centred and scaled as in training. A stale observation counts as average."""
    centre, scale = (scaling[name].values[:, None, :, None] for name in ("centre", "scale"))
    scaled = (inputs.regressors - centre) / scale
    for row, name in zip(scaled, scaling["regressor"].values, strict=True):
        if name == LATEST:
            row[np.isnan(row)] = 0.0
    return scaled


def usable(inputs: Inputs, design: np.ndarray, method: str | None = None) -> np.ndarray:
    """The cases that can be learned from. With the name of a `method`, there must be some."""
    complete = np.isfinite(inputs.error + inputs.spread + design.sum(0))
    if method and not complete.any():
        raise PostcastError(
            f"{method}: no training case has an observation, a forecast and every predictor; "
            "check the period, or remove the predictor that is missing"
        )
    return complete


def nearest_leads(trained: xr.DataArray, leads: np.ndarray) -> np.ndarray:
    """For each of `leads`, the position of the nearest one at which `trained` is not zero."""
    known = np.flatnonzero(trained.values)
    return known[np.abs(leads[:, None] - trained["lead"].values[known]).argmin(axis=1)]


def in_own_units(coefficients: np.ndarray, scaling: xr.Dataset) -> np.ndarray:
    """(regressor, lead, ...) coefficients, the bias first, for regressors that are not scaled."""
    extra = (1,) * (coefficients.ndim - 2)
    centre, scale = (
        scaling[n].values.reshape(*scaling[n].shape, *extra) for n in ("centre", "scale")
    )
    values = coefficients / scale
    values[0] -= (values * centre).sum(0)
    return values

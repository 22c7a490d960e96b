"""Predictors and `features` as standardised regressors on (time, lead, station)."""

from collections.abc import Sequence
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
    predictor_names,
)
from postcast.errors import PostcastError
from postcast.models import features
from postcast.models.features import LATEST, MEAN, SD, STALE, STANDARD, is_feedback
from postcast.options import Parsed
from postcast.training.as_of import latest_observed, observed_series
from postcast.training.windows import LATE

BIAS, TRANSIENT = CONSTANTS = ("bias", "transient")  #: regressors that are always one
_KEPT = "kept."  # the prefix of a regressor in a history, where members are already averaged

#: Names of variables or of features; `all` for every variable, `standard` for every feature.
Predictors = Annotated[
    Parsed[list[str]], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)
]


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
        chosen = sorted(predictor_names(data)) if given == "all" else [given]
        for name in features.standard(data) if given == STANDARD else chosen:
            if name in CONSTANTS or (is_feedback(name) and name in data):
                raise PostcastError(f"a predictor cannot be called {name!r}; rename that column")
            if not is_feedback(name):
                features.of_cases(data.isel(time=slice(1)), name)
            names.append(name)
    return list(dict.fromkeys(names))


def without_feedback(own: list[str], predictors: list[str], data: xr.Dataset) -> list[str]:
    """As `resolve`, for a model that reads no observations after its fit."""
    return [name for name in resolve(own, predictors, data) if not is_feedback(name)]


def reduced(data: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Only what these regressors need, one value a case. New values replace those kept earlier."""
    fresh = dict(zip((MEAN, SD), moments(data), strict=True)) if has_forecast(data) else {}
    kept = {}
    for name in dict.fromkeys([MEAN, SD, *names]):
        if name in CONSTANTS or is_feedback(name):
            continue
        old = data.get(_KEPT + name)
        if name not in fresh:
            fresh[name] = _fresh(data, name, old, fresh.get(MEAN))
        values = _finite(case_array(fresh[name], data))
        if old is not None:
            values = np.where(np.isnan(values), case_array(old, data), values)
        kept[_KEPT + name] = (CASE, values)
    if "observation" in data:
        kept["observation"] = (CASE, _finite(case_array(data["observation"], data)))
    return xr.Dataset(kept, {dim: data[dim].values for dim in CASE})


def _fresh(
    data: xr.Dataset, name: str, old: xr.DataArray | None, mean: xr.DataArray | None
) -> xr.DataArray:
    try:
        return features.of_cases(data, name, mean)
    except PostcastError:
        if old is None or name in data.variables:
            raise
        return old  # only observations have come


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
    earlier = None
    for row, name in zip(regressors, names, strict=True):
        if name == LATEST:
            assert past is not None
            row[:] = latest_observation(cases, past, delay) - mean
        elif is_feedback(name):
            assert past is not None
            earlier = earlier or _earlier(cases, past)
            row[:] = features.of_past(name, earlier, cases["time"].values, mean, delay)
        elif name not in CONSTANTS:
            row[:] = cases[_KEPT + name].values
    observed = cases["observation"].values if "observation" in cases else mean * np.nan
    return Inputs(mean, cases[_KEPT + SD].values ** 2, regressors, observed)


def _earlier(cases: xr.Dataset, past: xr.Dataset) -> features.Past:
    """`past` at the leads and stations of `cases`."""
    leads = cases["lead"].values
    known = reduced(past.sel(station=cases["station"].values), []).reindex(lead=leads)
    mean = raw_mean(known)
    return features.Past(known["time"].values, leads, mean, known["observation"].values - mean)


def latest_observation(cases: xr.Dataset, past: xr.Dataset, delay: timedelta) -> np.ndarray:
    """The newest observation known at each issue time, or NaN if it is stale."""
    valid, series = observed_series(past[["observation"]].sel(station=cases["station"].values))
    issue, lead = cases["time"].values[:, None], cases["lead"].values
    return latest_observed(series, valid, issue, lead, delay, STALE)


def look_back(past: xr.Dataset, delay: timedelta, names: Sequence[str] = ()) -> np.timedelta64:
    """How long before a forecast a case may be issued that its features `names` still need."""
    return past["lead"].values.max() + np.timedelta64(delay) + features.reach(list(names))


def recent_past(past: xr.Dataset, delay: timedelta, names: Sequence[str]) -> xr.Dataset:
    """The history of a model that learns nothing after its fit, but has feedback features."""
    time = past["time"].values
    recent = past.isel(time=time >= time[-1] - look_back(past, delay, names) - LATE)
    if features.feedback_in(list(names)) == [LATEST]:
        return recent[["observation"]]
    return reduced(recent, [])


def may_lack(name: str) -> bool:
    """Whether a missing value counts as average, and does not cost the case its forecast."""
    return is_feedback(name) or name in features.POSITION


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
    """Regressors centred and scaled as in training. What they `may_lack` counts as average."""
    centre, scale = (scaling[name].values[:, None, :, None] for name in ("centre", "scale"))
    scaled = (inputs.regressors - centre) / scale
    for row, name in zip(scaled, scaling["regressor"].values, strict=True):
        if may_lack(name):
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

"""From labelled cases to the filter's regressors, as arrays on (time, lead, station)."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from postcast.datasets.layout import (
    CASE,
    case_array,
    has_forecast,
    moments,
    predictor,
    predictor_names,
)
from postcast.models.kalman.settings import KalmanSettings
from postcast.training.as_of import known_count, latest_known, observed_series

BIAS, TRANSIENT, SLOPE, LATEST = "bias", "transient", "forecast_mean", "latest_observation"
STALE = np.timedelta64(3, "D")  #: an older observation says nothing of today
_KEPT = "kept."  # the prefix of a regressor in the history, where members are already averaged


class Inputs(NamedTuple):
    """The raw forecast, its spread and the unscaled regressors."""

    mean: np.ndarray
    spread: np.ndarray  #: the ensemble's variance
    regressors: np.ndarray  #: (coefficient, time, lead, station)
    error: np.ndarray  #: observation minus raw forecast


def coefficient_names(settings: KalmanSettings, data: xr.Dataset) -> list[str]:
    extra = settings.predictors
    if extra == "all":
        extra = [*sorted(predictor_names(data)), LATEST]
    for name in extra:
        if name != LATEST:
            predictor(data, name)
    own = [BIAS, *[TRANSIENT] * settings.fades, *[SLOPE] * settings.slope]
    return list(dict.fromkeys([*own, *extra]))


def reduced(data: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Only what the filter reads, one value a case. New values replace those kept earlier."""
    fresh = (
        dict(zip((SLOPE, "forecast_sd"), moments(data), strict=True)) if has_forecast(data) else {}
    )
    kept = {}
    for name in dict.fromkeys([SLOPE, "forecast_sd", *names]):
        if name in (BIAS, TRANSIENT, LATEST):
            continue
        old = data.get(_KEPT + name)
        if name not in fresh and (old is None or name in data.variables):
            fresh[name] = predictor(data, name)
        values = case_array(fresh.get(name, old), data)  # type: ignore[arg-type]
        if old is not None:
            values = np.where(np.isnan(values), case_array(old, data), values)
        kept[_KEPT + name] = (CASE, values)
    if "observation" in data:
        kept["observation"] = (CASE, case_array(data["observation"], data))
    return xr.Dataset(kept, {dim: data[dim].values for dim in CASE})


def gather(
    cases: xr.Dataset, past: xr.Dataset, names: list[str], settings: KalmanSettings
) -> Inputs:
    """The inputs of `cases`. Both Datasets are `reduced` and have the same stations."""
    mean = raw_mean(cases)
    regressors = np.ones((len(names), *mean.shape))
    for row, name in zip(regressors, names, strict=True):
        if name == LATEST:
            row[:] = _latest_observation(cases, past, settings) - mean
        elif name not in (BIAS, TRANSIENT):
            row[:] = cases[_KEPT + name].values
    observed = cases["observation"].values if "observation" in cases else np.nan
    return Inputs(mean, cases[_KEPT + "forecast_sd"].values ** 2, regressors, observed - mean)


def _latest_observation(
    cases: xr.Dataset, past: xr.Dataset, settings: KalmanSettings
) -> np.ndarray:
    """The newest observation known at each issue time, or NaN if it is stale."""
    valid, series = observed_series(past)
    rows = np.where(np.isfinite(series), np.arange(len(valid))[:, None], 0)
    newest = np.maximum.accumulate(rows, axis=0)
    issue, lead = cases["time"].values[:, None], cases["lead"].values
    count = known_count(valid, issue, lead, settings.delay)
    row = newest[count - 1]
    usable = (count > 0)[..., None] & (
        valid[row] >= (latest_known(issue, lead, settings.delay) - STALE)[..., None]
    )
    return np.where(usable, series[row, np.arange(series.shape[1])], np.nan)


def design(inputs: Inputs, network: xr.Dataset) -> np.ndarray:
    """Regressors centred and scaled as in training. A stale observation counts as average."""
    centre, scale = (network[name].values[:, None, :, None] for name in ("centre", "scale"))
    scaled = (inputs.regressors - centre) / scale
    for row, name in zip(scaled, network["coefficient"].values, strict=True):
        if name == LATEST:
            row[np.isnan(row)] = 0.0
    return scaled


def scaling(inputs: Inputs, names: list[str]) -> dict[str, tuple[tuple[str, str], np.ndarray]]:
    """Each regressor's mean and standard deviation at each lead, over the observed cases."""
    values = np.ma.masked_invalid(inputs.regressors + 0 * inputs.error)
    centre, scale = values.mean(axis=(1, 3)).filled(0), values.std(axis=(1, 3)).filled(1)
    constant = np.isin(names, (BIAS, TRANSIENT))[:, None]
    flat = scale <= 1e-9 * np.abs(centre)
    dims = ("coefficient", "lead")
    return {
        "centre": (dims, np.where(constant, 0.0, centre)),
        "scale": (dims, np.where(constant | flat, 1.0, scale)),
    }


def raw_mean(cases: xr.Dataset) -> np.ndarray:
    return cases[_KEPT + SLOPE].values

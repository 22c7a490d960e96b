"""The features that postcast derives, which any method takes by name among its `predictors`.

Most follow from the case alone. The `feedback` features come from earlier observations, which
they read under the as-of rule.
"""

import re
from datetime import timedelta

import numpy as np
import xarray as xr

from postcast.datasets.cases.groups import departure_names
from postcast.datasets.cases.layout import moments, predictor, valid_time
from postcast.options import parse_duration
from postcast.training.annual_cycle import days_since_2000, waves
from postcast.training.as_of import known_count, latest_observed

STANDARD = "standard"  #: among `predictors`, every feature that the training data support
MEAN, SD, LATEST = "forecast_mean", "forecast_sd", "latest_observation"
LATEST_ERROR = "latest_error"
STALE = np.timedelta64(3, "D")  #: an older observation says nothing of today
POSITION = {"site_lat": "lat", "site_lon": "lon", "site_elevation": "elevation"}

_RECENT = re.compile(r"recent_error_(size_)?(\d+[dh])")
_QUANTILE = re.compile(r"forecast_q(\d\d)")
_WAVE = re.compile(r"(season|hour)_(sin|cos)([1-9])")
_FEEDBACK = (LATEST, LATEST_ERROR, "recent_error_7d", "recent_error_30d", "recent_error_size_30d")


def standard(data: xr.Dataset) -> list[str]:
    """The features that vary in `data`, other than the ensemble's mean."""
    members = data.sizes["member"] if "forecast" in data else 0
    names = [SD] if members > 1 or "forecast_sd" in data else []
    if members >= 5:
        names += ["forecast_q10", "forecast_q50", "forecast_q90"]
    names += departure_names(data)
    days = days_since_2000(data)
    if np.ptp(days) >= 360:  # from less, the season would be extrapolated
        names += [f"season_{wave}{n}" for n in (1, 2) for wave in ("sin", "cos")]
    if len(np.unique(np.round(days % 1, 4))) > 1:
        names += ["hour_sin1", "hour_cos1"]
    if data.sizes["lead"] > 1:
        names.append("lead_hours")
    names += [name for name, coord in POSITION.items() if _varies(data, coord)]
    return [*names, *_FEEDBACK]


def _varies(data: xr.Dataset, name: str) -> bool:
    if name not in data.coords or data[name].dims != ("station",):
        return False
    values = data[name].values.astype(float)
    return len(np.unique(values[np.isfinite(values)])) > 1


def is_feedback(name: str) -> bool:
    return name in (LATEST, LATEST_ERROR) or bool(_RECENT.fullmatch(name))


def feedback_in(predictors: list[str]) -> list[str]:
    """The features among `predictors` for which a model must follow the observations."""
    names = [*filter(is_feedback, predictors), *_FEEDBACK * (STANDARD in predictors)]
    return list(dict.fromkeys(names))


def reach(names: list[str]) -> np.timedelta64:
    """How far before the newest known observation the features in `names` look."""
    found = (_RECENT.fullmatch(name) for name in feedback_in(names))
    return max([STALE, *(np.timedelta64(parse_duration(match[2])) for match in found if match)])


def of_cases(data: xr.Dataset, name: str) -> xr.DataArray:
    """A variable of `data`, or else a feature that needs no observation."""
    if name in data.variables:
        return predictor(data, name)
    if name in POSITION:
        return data.coords.get(POSITION[name], xr.DataArray(np.nan)).astype(float)
    if name == "lead_hours":
        return data["lead"] / np.timedelta64(1, "h")
    if match := _WAVE.fullmatch(name):
        return _wave(data, match[1], match[2], int(match[3]))
    if match := _QUANTILE.fullmatch(name):
        return _quantile(data, int(match[1]) / 100)
    return predictor(data, name)


def _wave(data: xr.Dataset, cycle: str, wave: str, harmonic: int) -> xr.DataArray:
    days = days_since_2000(data)
    if cycle == "season":
        values = waves(days, harmonic)[-1, int(wave == "cos")]
    else:
        values = getattr(np, wave)(2 * np.pi * harmonic * (days % 1))
    return valid_time(data).copy(data=values)


def _quantile(data: xr.Dataset, level: float) -> xr.DataArray:
    """Interpolated between the members that are present; without members, the mean."""
    if "forecast" not in data:
        return moments(data)[0]

    def between(members: np.ndarray) -> np.ndarray:  # np.nanquantile is a hundred times slower
        ordered = np.sort(members, axis=-1)
        place = level * np.maximum(np.isfinite(ordered).sum(-1, keepdims=True) - 1, 0)
        low, high = (
            np.take_along_axis(ordered, rounded(place).astype(int), -1)
            for rounded in (np.floor, np.ceil)
        )
        return (low + (place % 1) * (high - low))[..., 0]

    return xr.apply_ufunc(between, data["forecast"], input_core_dims=[["member"]])


def of_errors(
    name: str,
    errors: np.ndarray,
    times: np.ndarray,
    issue: np.ndarray,
    leads: np.ndarray,
    delay: timedelta,
) -> np.ndarray:
    """A feature of the raw forecast's `errors` at the same site and lead, as known at `issue`.

    `errors` lie on (times, leads, station) and the result on (issue, leads, station). It is NaN
    where no error is known. A mean of n errors is shrunk by n/(n + 1), since few say little.
    """
    result = np.empty((len(issue), *errors.shape[1:]))
    match = _RECENT.fullmatch(name)
    for i, lead in enumerate(leads):
        own, valid = errors[:, i], times + lead
        if match is None:
            result[:, i] = latest_observed(own, valid, issue, lead, delay, STALE)
            continue
        span = np.timedelta64(parse_duration(match[2]))
        start, stop = (known_count(valid, at, lead, delay) for at in (issue - span, issue))
        terms = np.nan_to_num(np.abs(own) if match[1] else own), np.isfinite(own)
        sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0), (0, 0)))
        total, count = sums[:, stop] - sums[:, start]
        result[:, i] = total / np.where(count > 0, count + (0 if match[1] else 1), np.nan)
    return result

"""The features that postcast derives, which any method takes by name among its `predictors`.

Most follow from the run alone. The `feedback` features come from earlier runs and their
observations, which they read under the as-of rule.
"""

import re
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import xarray as xr

from postcast.datasets.cases.groups import departure_names
from postcast.datasets.cases.layout import moments, predictor, valid_time
from postcast.options import format_duration, parse_duration
from postcast.training.annual_cycle import days_since_2000, waves
from postcast.training.as_of import NO_DELAY, known_count, latest_observed

STANDARD = "standard"  #: among `predictors`, every feature that the training data support
MEAN, SD, LATEST = "forecast_mean", "forecast_sd", "latest_observation"
LATEST_ERROR, CHANGE = "latest_error", "forecast_change"
STALE = np.timedelta64(3, "D")  #: an older observation says nothing of today
POSITION = {"site_lat": "lat", "site_lon": "lon", "site_elevation": "elevation"}

_RECENT = re.compile(r"recent_error_(size_)?(\d+[dh])")
_QUANTILE = re.compile(r"forecast_q(\d\d)")
_WAVE = re.compile(r"(season|hour)_(sin|cos)([1-9])")
_STEP = re.compile(r"forecast_(before|after)_(\d+(?:min|h|d))")
_DEPARTURE = "departure_"
_RECENT_ERRORS = ("recent_error_7d", "recent_error_30d", "recent_error_size_30d")
_FEEDBACK = (LATEST, CHANGE, LATEST_ERROR, *_RECENT_ERRORS)
_DAY = np.timedelta64(1, "D")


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
        steps, counts = np.unique(np.diff(np.sort(data["lead"].values)), return_counts=True)
        step = f"{steps[counts.argmax()] // np.timedelta64(1, 'm')}min"
        step = format_duration(parse_duration(step))
        names += ["lead_hours", f"forecast_before_{step}", f"forecast_after_{step}"]
    names += [name for name, coord in POSITION.items() if _varies(data, coord)]
    return [*names, *_FEEDBACK]


def _varies(data: xr.Dataset, name: str) -> bool:
    if name not in data.coords or data[name].dims != ("station",):
        return False
    values = data[name].values.astype(float)
    return len(np.unique(values[np.isfinite(values)])) > 1


def is_feedback(name: str) -> bool:
    return name in (LATEST, CHANGE, LATEST_ERROR) or bool(_RECENT.fullmatch(name))


def feedback_in(predictors: list[str]) -> list[str]:
    """The features among `predictors` for which a model must follow the observations."""
    names = [*filter(is_feedback, predictors), *_FEEDBACK * (STANDARD in predictors)]
    return list(dict.fromkeys(names))


def reach(names: list[str]) -> np.timedelta64:
    """How far before the newest known observation the features in `names` look."""
    names = feedback_in(names)
    found = filter(None, map(_RECENT.fullmatch, names))
    spans = [np.timedelta64(parse_duration(match[2])) for match in found]
    return max([STALE + _DAY if CHANGE in names else STALE, *spans])


def of_cases(data: xr.Dataset, name: str, mean: xr.DataArray | None = None) -> xr.DataArray:
    """A variable of `data`, or else a feature of the case. The ensemble's `mean` saves time."""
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
    if not ((match := _STEP.fullmatch(name)) or name.startswith(_DEPARTURE)):
        return predictor(data, name)
    mean = moments(data)[0] if mean is None else mean
    if match is None:
        return predictor(data, name.removeprefix(_DEPARTURE)) - mean
    span = np.timedelta64(parse_duration(match[2]))
    return _step(mean, span if match[1] == "after" else -span)


def as_departures(data: xr.Dataset, variables: list[str]) -> list[str]:
    """`variables`, with each other forecast of the same quantity as its departure from the mean."""
    mean = moments(data)[0]

    def is_alike(name: str) -> bool:
        values = predictor(data, name)
        return float((values - mean).std()) < float(values.std()) / 2

    return [_DEPARTURE + n if n in data.data_vars and is_alike(n) else n for n in variables]


def _step(mean: xr.DataArray, span: np.timedelta64) -> xr.DataArray:
    """The same run's mean at another lead, less that at this one; zero if there is none."""
    if "lead" not in mean.dims:
        return 0 * mean
    place = mean.indexes["lead"].get_indexer(mean.indexes["lead"] + span)
    own = mean.values
    other = own.take(np.where(place < 0, np.arange(len(place)), place), mean.dims.index("lead"))
    return mean.copy(data=np.where(np.isnan(other), own, other) - own)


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


class Past(NamedTuple):
    """Earlier cases on (time, lead, station). Some of their errors are not yet known."""

    times: np.ndarray
    leads: np.ndarray
    mean: np.ndarray
    error: np.ndarray  #: the observation less the mean


def of_past(
    name: str, past: Past, issue: np.ndarray, mean: np.ndarray, delay: timedelta
) -> np.ndarray:
    """A feature of the same site and lead, for the cases issued at `issue` with this `mean`.

    It is NaN where nothing is known.
    """
    result, match = np.empty(mean.shape), _RECENT.fullmatch(name)
    for i, lead in enumerate(past.leads):
        errors, valid = past.error[:, i], past.times + lead
        if name == CHANGE:  # yesterday's run is known without delay
            before = latest_observed(
                past.mean[:, i], past.times, issue - _DAY, _DAY, NO_DELAY, STALE
            )
            result[:, i] = mean[:, i] - before
        elif match is None:
            result[:, i] = latest_observed(errors, valid, issue, lead, delay, STALE)
        else:
            span = np.timedelta64(parse_duration(match[2]))
            start, stop = (known_count(valid, at, lead, delay) for at in (issue - span, issue))
            terms = np.nan_to_num(np.abs(errors) if match[1] else errors), np.isfinite(errors)
            sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0), (0, 0)))
            total, count = sums[:, stop] - sums[:, start]
            # The mean of n errors is shrunk by n/(n + 1), since few say little of the bias.
            result[:, i] = total / np.where(count > 0, count + (0 if match[1] else 1), np.nan)
    return result


def usual(name: str, errors: np.ndarray) -> np.ndarray | None:
    """For a feature of recent errors: its stand-in from all training `errors` along axis 0."""
    match, count = _RECENT.fullmatch(name), np.isfinite(errors).sum(0)
    if match is None and name != LATEST_ERROR:
        return None
    if match and match[1]:
        return np.nansum(np.abs(errors), 0) / np.where(count > 0, count, np.nan)
    return np.nansum(errors, 0) / np.where(count > 0, count + 1, np.nan)

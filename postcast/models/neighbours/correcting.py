"""Carrying the stations' corrections over to places that have no observations.

At each issue time the model forecasts every nearby station twice: as itself, and as a stranger.
The difference is what that station's record has taught the model. It is kriged to the new place
and added to the place's forecast as a stranger. The spread is that of the stations nearby, widened
by the error with which their corrections predict each other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Self

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE, case_array, has_forecast, moments, on_cases
from postcast.distributions.adjusting import centre_and_width, moved
from postcast.distributions.forecast import Forecast, Status
from postcast.models.neighbours.donors import donor_cases, with_strangers
from postcast.models.neighbours.survey import ENOUGH, Survey, positions
from postcast.training.as_of import known_count
from postcast.training.kriging import NEAREST, Kriging, Places

_BLOCK = 2**22  # numbers held at a time while kriging


@dataclass(frozen=True)
class Neighbours:
    """The trained stations that lie around the unobserved sites of some data, with their cases."""

    survey: Survey
    cases: xr.Dataset

    @classmethod
    def around(cls, survey: Survey | None, data: xr.Dataset, times: np.ndarray) -> Self | None:
        """None if no site of `data` needs them."""
        if survey is None or not has_forecast(data) or not (new := _new_sites(survey, data)).any():
            return None
        donors = survey.donors.isel(station=_near(survey, data.isel(station=new)))
        return cls(survey, donor_cases(data, donors, times))

    def of(self, data: xr.Dataset) -> Self | None:
        """Only those that the sites of `data` need."""
        if not (new := _new_sites(self.survey, data)).any():
            return None
        labels = self.survey.donors["station"].values[_near(self.survey, data.isel(station=new))]
        return type(self)(self.survey, self.cases.sel(station=labels))

    def corrected(
        self,
        forecast: Forecast,
        data: xr.Dataset,
        later: np.ndarray,
        predict: Callable[[xr.Dataset], Forecast],
        floor: float | None,
    ) -> Forecast:
        """`forecast` of `data`, with new forecasts for the sites that lack a record.

        `later` counts each case's observations since training. `predict` forecasts other sites
        at the same times. An ensemble's members that lie on `floor` stay there, as dry ones should.
        """
        if centre_and_width(forecast) is None:
            return forecast
        new = _new_sites(self.survey, data)
        count = self.survey.observations(data) + later
        status = case_array(forecast.status, forecast.parameters)
        has_no_fit = np.isin(status, (Status.POOLED, Status.NO_FIT, Status.MISSING_INPUT))
        wanted = new & ((count == 0) | ((count < ENOUGH) & has_no_fit))
        if not wanted.any():
            return forecast
        others, size = data.isel(station=new), self.cases.sizes["station"]
        everyone = with_strangers(self.cases, others, self.survey.donors)
        made = predict(everyone)
        made = _with_strangers_covered(made, everyone.sel(time=made.parameters["time"]), size)
        centre, width = (case_array(part, made.parameters) for part in centre_and_width(made) or ())
        own, strange, target = slice(size), slice(size, 2 * size), slice(2 * size, None)
        width = np.where(width > 0, width, np.nan)
        shift, ratio, doubt = _kriged(
            self.survey.kriging,
            Places.at(*positions(others)),
            self.cases.indexes["station"].get_indexer(self.survey.donors.indexes["station"]),
            centre[..., own] - centre[..., strange],
            (width[..., own] / width[..., strange]) ** 2,
        )
        factor = np.nan_to_num(np.sqrt(ratio + doubt / width[..., target] ** 2), nan=1.0)
        by, times = (xr.DataArray(values, dims=CASE) for values in (shift, factor))
        return _merged(forecast, moved(made.isel(station=target), by, times, floor), new, wanted)


def observed_since(
    past: xr.Dataset, data: xr.Dataset, start: np.datetime64, delay: timedelta
) -> np.ndarray:
    """For each case of `data`, how many observations valid after `start` its site has by then."""
    own = past[["observation"]].reindex(station=data["station"].values, lead=data["lead"].values)
    observed, counts = np.isfinite(case_array(own["observation"], own)), []
    for i, lead in enumerate(data["lead"].values):
        valid = own["time"].values + lead
        total = np.pad((observed[:, i] & (valid > start)[:, None]).cumsum(0), ((1, 0), (0, 0)))
        counts.append(total[known_count(valid, data["time"].values, lead, delay)])
    return np.stack(counts, axis=1)


def _new_sites(survey: Survey, data: xr.Dataset) -> np.ndarray:
    return (survey.observations(data) < ENOUGH) & np.isfinite(positions(data)[:2]).all(0)


def _near(survey: Survey, data: xr.Dataset) -> np.ndarray:
    stations = Places.at(*positions(survey.donors))
    return np.unique(stations.nearest(Places.at(*positions(data)), NEAREST))


def _with_strangers_covered(made: Forecast, cases: xr.Dataset, donors: int) -> Forecast:
    """For a method that forecasts no unknown site at all, strangers start from the raw forecast."""
    parameters = made.parameters
    if made.covered()[..., donors:].any() or not {"loc", "scale"} <= set(parameters.data_vars):
        return made
    known = xr.Variable("station", np.arange(cases.sizes["station"]) < donors)
    raw = on_cases(case_array(moments(cases)[0], cases), parameters)
    start = {"loc": raw, "scale": 1.0}
    filled = {name: parameters[name].where(known, value) for name, value in start.items()}
    return Forecast(made.family, parameters.assign(filled), made.quantity)


def _kriged(
    kriging: Kriging, places: Places, column: np.ndarray, shifts: np.ndarray, ratios: np.ndarray
) -> np.ndarray:
    """The shift, the ratio of variances and the shift's own variance, on (3, time, lead, place).

    `column` gives each station's position along the last axis of `shifts` and `ratios`.
    """
    cases = shifts.shape[:2]
    shifts, ratios = (values.reshape(-1, values.shape[-1]).T for values in (shifts, ratios))
    result = np.empty((3, len(places.height), shifts.shape[1]))
    step = max(1, _BLOCK // (NEAREST * max(NEAREST, shifts.shape[1])))
    for block in (slice(at, at + step) for at in range(0, len(places.height), step)):
        found = kriging.weights(places.take(block))
        near, closeness = column[found.near], found.closeness[:, None]
        values = shifts[near]
        values = np.where(np.isnan(values), _average(values, closeness, 0.0), values)
        result[0, block] = (found.weights[:, None] @ values)[:, 0]
        result[1, block] = _average(ratios[near], closeness, 1.0)[:, 0]
        result[2, block] = found.variance[:, None] * ((found.surprise @ values) ** 2).mean(1)
    return result.transpose(0, 2, 1).reshape(3, *cases, -1)


def _average(values: np.ndarray, weights: np.ndarray, otherwise: float) -> np.ndarray:
    """The weighted mean of the finite `values` along the second axis."""
    present = np.isfinite(values)
    total = weights @ present
    mean = weights @ np.where(present, values, 0) / np.where(total > 0, total, 1)
    return np.where(total > 0, mean, otherwise)


def _merged(forecast: Forecast, made: Forecast, new: np.ndarray, wanted: np.ndarray) -> Forecast:
    """`forecast`, with its `wanted` cases taken from `made`, which holds the `new` sites."""
    made = made.isel(station=(new.cumsum() - 1).clip(min=0))
    taken = xr.Variable(CASE, wanted) & made.covered().variable
    parameters = forecast.parameters
    if "member" in parameters.indexes and "member" in made.parameters.indexes:
        made = Forecast(made.family, made.parameters.reindex(member=parameters["member"].values))
    changed = {
        name: values.where(~taken, made.parameters[name].variable)
        for name, values in parameters.data_vars.variables.items()
        if "station" in values.dims
    }
    changed["status"] = forecast.status.variable.where(~taken, Status.POOLED).astype(np.int8)
    return Forecast(forecast.family, parameters.assign(changed), forecast.quantity)

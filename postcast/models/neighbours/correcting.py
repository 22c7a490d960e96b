"""Carrying the stations' corrections over to places that have no observations.

At each issue time the model forecasts every nearby station twice: as itself, and as a stranger.
The difference is what that station's record has taught the model. It is kriged to the new place
and added to the place's forecast as a stranger. The spread is that of the stations nearby, widened
by the error with which their corrections predict each other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE, case_array, has_forecast, moments, on_cases
from postcast.distributions.adjusting import centre_and_width, moved
from postcast.distributions.forecast import Forecast, Status
from postcast.models.history import merge_history
from postcast.models.neighbours.donors import donor_cases, with_strangers
from postcast.models.neighbours.survey import ENOUGH, Survey, positions
from postcast.models.possible import Possible
from postcast.training.as_of import known_count
from postcast.training.kriging import NEAREST, Kriging, Places

_BLOCK = 2**22  # numbers held at a time while kriging


class Record(NamedTuple):
    """The observations that a model has learned from since training."""

    history: xr.Dataset | None  #: None for a model that does not adapt
    training_end: np.datetime64
    delay: timedelta

    def since_training(self, data: xr.Dataset, times: np.ndarray) -> np.ndarray:
        """How many of them each site of `data` has at each issue time and lead."""
        counts = np.zeros((len(times), data.sizes["lead"], data.sizes["station"]), int)
        if self.history is None or "observation" not in self.history:
            return counts
        labels = {dim: data[dim].values for dim in CASE[1:]}
        given = data.drop_vars([name for name in data.data_vars if name != "observation"])
        past = merge_history(self.history[["observation"]].reindex(labels), given).sel(labels)
        observed = np.isfinite(case_array(past["observation"], past))
        for i, lead in enumerate(labels["lead"]):
            valid = past["time"].values + lead
            total = (observed[:, i] & (valid > self.training_end)[:, None]).cumsum(0)
            counts[:, i] = np.pad(total, ((1, 0), (0, 0)))[
                known_count(valid, times, lead, self.delay)
            ]
        return counts


@dataclass(frozen=True)
class Neighbours:
    """The trained stations that lie around the unobserved sites of some data, with their cases."""

    survey: Survey
    cases: xr.Dataset

    @classmethod
    def around(cls, survey: Survey | None, data: xr.Dataset, times: Any) -> Self | None:
        """For the cases of `data` issued at `times`, or all. None if no site needs them."""
        if survey is None or not has_forecast(data) or not (new := _new_sites(survey, data)).any():
            return None
        donors = survey.donors.isel(station=_near(survey, data.isel(station=new)))
        return cls(
            survey, donor_cases(data, donors, data["time"].values if times is None else times)
        )

    def of(self, data: xr.Dataset) -> Self | None:
        """Only those that the sites of `data` need."""
        if not (new := _new_sites(self.survey, data)).any():
            return None
        labels = self.survey.donors["station"].values[_near(self.survey, data.isel(station=new))]
        return type(self)(self.survey, self.cases.sel(station=labels))

    def with_sites_of(self, data: xr.Dataset) -> xr.Dataset:
        """The labels of these stations and of those of `data`."""
        return xr.Dataset(coords={"station": np.union1d(self.cases["station"], data["station"])})

    def corrected(
        self,
        forecast: Forecast,
        data: xr.Dataset,
        predict: Callable[[xr.Dataset], Forecast],
        record: Record,
        possible: Possible,
    ) -> Forecast:
        """`forecast` of `data`, with new forecasts for the sites that lack a record.

        `predict` made it, and forecasts other sites at the same times.
        """
        if centre_and_width(forecast) is None:
            return forecast
        new, times = _new_sites(self.survey, data), forecast.parameters["time"].values
        count = self.survey.observations(data) + record.since_training(data, times)
        status = case_array(forecast.status, forecast.parameters)
        has_no_fit = np.isin(status, (Status.POOLED, Status.NO_FIT, Status.MISSING_INPUT))
        wanted = new & ((count == 0) | ((count < ENOUGH) & has_no_fit))
        if not wanted.any():
            return forecast
        others, size = data.isel(station=new), self.cases.sizes["station"]
        everyone = with_strangers(self.cases, others, self.survey.donors)
        made = predict(everyone)
        made = _with_strangers_covered(made, everyone.sel(time=times), size)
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
        by, scaled = (xr.DataArray(values, dims=CASE) for values in (shift, factor))
        made = moved(made.isel(station=target), by, scaled, possible.floor)
        return possible.confine(_merged(forecast, made, new, wanted), data.sel(time=times))


def _new_sites(survey: Survey, data: xr.Dataset) -> np.ndarray:
    return (survey.observations(data) < ENOUGH) & np.isfinite(positions(data)[:2]).all(0)


def _near(survey: Survey, data: xr.Dataset) -> np.ndarray:
    return np.unique(survey.kriging.stations.nearest(Places.at(*positions(data)), NEAREST))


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

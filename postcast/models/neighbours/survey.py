"""What a model keeps of its stations, so that they can later speak for other places."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import case_array, has_forecast, moments
from postcast.datasets.cases.quantity import target
from postcast.training.kriging import Kriging, Places

ENOUGH = 10  #: observations from which a station's own record counts
POSITION = ("lat", "lon", "elevation")
_LEAST_STATIONS = 5
_MOST_TIMES = 500  # that are read for a station's mean error
_TABLE, _PLACE, _FACT = "surveyed", "surveyed_station", "surveyed_fact"
_FACTS = (*POSITION, "observations", "error", "noise")


def positions(data: xr.Dataset) -> np.ndarray:
    """Latitude, longitude and elevation on (3, station); NaN where `data` state none."""
    found = np.full((len(POSITION), data.sizes["station"]), np.nan)
    for row, name in zip(found, POSITION, strict=True):
        if name in data.variables and data[name].dims == ("station",):
            row[:] = data[name].values
    return found


def can_be_surveyed(data: xr.Dataset) -> bool:
    """Whether `data` are raw forecasts at enough stations whose positions are known."""
    if "station" not in data.dims or not has_forecast(data) or target(data).is_angle:
        return False
    return bool(np.isfinite(positions(data)[:2]).all(0).sum() >= _LEAST_STATIONS)


def survey(data: xr.Dataset) -> xr.Dataset:
    """Each station's position, its raw forecasts' mean error, and the variance of that mean."""
    observations = np.isfinite(case_array(data["observation"], data)).sum(0).max(0)
    data = data.isel(time=slice(None, None, (data.sizes["time"] // _MOST_TIMES) | 1))
    errors = case_array(data["observation"], data) - case_array(moments(data)[0], data)
    errors = np.ma.masked_invalid(errors)
    dates = errors.count(0).max(0).clip(min=2)  # the errors of one run's leads are alike
    error, noise = errors.mean((0, 1)), errors.var((0, 1)) / (dates - 1)
    facts = np.vstack([positions(data), observations, error.filled(np.nan), noise.filled(np.nan)])
    return xr.Dataset({_TABLE: (("station", _FACT), facts.T)}, {"station": data["station"].values})


def kept_in(parameters: xr.Dataset, surveyed: xr.Dataset) -> xr.Dataset:
    """`parameters` with the survey, on dimensions that no method uses."""
    table = surveyed[_TABLE].sortby("station").rename(station=_PLACE)
    return parameters.assign({_TABLE: table.assign_coords({_FACT: list(_FACTS)})})


@dataclass(frozen=True)
class Survey:
    """The stored survey, on (station, fact)."""

    table: xr.DataArray

    @classmethod
    def of(cls, parameters: xr.Dataset) -> Self | None:
        """None if the model has none, or too few of its stations can speak for others."""
        if _TABLE not in parameters:
            return None
        found = cls(parameters[_TABLE].rename({_PLACE: "station"}))
        return found if found.donors.sizes["station"] >= _LEAST_STATIONS else None

    def observations(self, data: xr.Dataset) -> np.ndarray:
        """How many training observations each station of `data` had."""
        at = self.table.indexes["station"].get_indexer(data.indexes["station"])
        return np.where(at >= 0, self.table.sel({_FACT: "observations"}).values[at], 0)

    @cached_property
    def donors(self) -> xr.Dataset:
        """The facts of the stations that have a position and a record."""
        facts = self.table.to_dataset(_FACT)
        known = (facts["lat"] + facts["lon"] + facts["error"]).notnull().values
        return facts.isel(station=known & (facts["observations"].values >= ENOUGH))

    @cached_property
    def kriging(self) -> Kriging:
        """Fitted when first needed, since most models never meet a new place."""
        donors = self.donors
        return Kriging.fit(
            Places.at(*positions(donors)), donors["error"].values, donors["noise"].values
        )

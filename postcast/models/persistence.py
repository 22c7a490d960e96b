"""Persistence: the weather stays as it was last observed."""

from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import on_cases
from postcast.distributions.forecast import Forecast
from postcast.models.base import Model, Settings
from postcast.models.keywords import takes
from postcast.training.as_of import latest_observed, observed_series
from postcast.training.windows import still_needed


class PersistenceSettings(Settings):
    same_hour: bool = True
    """Whether to persist the observation at the valid time's hour of the day."""


class Persistence(Model):
    """The latest observation that was known at the issue time, as a point forecast.

    With several observations a day it is the latest one at the hour of the valid time, so that the
    daily cycle does not make the reference easy to beat.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1])
    >>> model = pc.Persistence().fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'point'
    """

    method = "persistence"
    handles_angles = True
    settings_class = PersistenceSettings
    settings: PersistenceSettings
    keeps_sites = True

    @takes(PersistenceSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def adaptive(self) -> bool:
        return True

    @property
    def sitewise(self) -> bool:
        return True

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        return xr.Dataset()

    def _remember(self, past: xr.Dataset) -> xr.Dataset:
        """Recent times, and for each site and lead the last time with an observation."""
        observed = np.isfinite(past["observation"].transpose("time", ...).values)
        times = past["time"].values
        span = past["lead"].values.max() + np.timedelta64(self.settings.delay)
        keep = np.zeros(len(times), bool)
        for hour in np.unique(_hour(times)):
            rows = _hour(times) == hour
            keep[rows] = still_needed(observed[rows], times[rows], span, 1)
        return past[["observation"]].isel(time=keep).assign_coords(lead=past["lead"])

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        assert past is not None
        valid, series = observed_series(past.sel(station=data["station"].values))
        issue, delay = data["time"].values, self.settings.delay
        values = np.empty((len(issue), data.sizes["lead"], data.sizes["station"]))
        for i, lead in enumerate(data["lead"].values):
            values[:, i] = latest_observed(series, valid, issue, lead, delay)
            for hour in np.unique(_hour(issue + lead)) if self.settings.same_hour else ():
                rows, cases = _hour(valid) == hour, _hour(issue + lead) == hour
                if not rows.all():
                    same = latest_observed(series[rows], valid[rows], issue[cases], lead, delay)
                    values[cases, i] = np.where(np.isnan(same), values[cases, i], same)
        return Forecast.point(on_cases(values, data))


def _hour(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[h]").astype(np.int64) % 24

"""Climatology: what was observed at this site, in this season, in the training period."""

import math
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from postcast.datasets.cases.layout import on_cases, site_dims, valid_time
from postcast.distributions.forecast import Forecast, Status
from postcast.models.base import Model, Settings
from postcast.models.keywords import takes
from postcast.training.as_of import observed_series

_SEASON = np.timedelta64(92, "D")  # a shorter record has no seasons to tell apart


class ClimatologySettings(Settings):
    seasonal: bool = True
    """Whether each month has a distribution of its own, from it and its two neighbours. A record of
    under three months has one for all."""
    members: Annotated[int, Field(ge=1, le=1000)] = 50
    """How many quantiles stand for the observations. Probabilities come in steps of one over
    this."""
    min_cases: Annotated[int, Field(ge=1)] = 10
    """With fewer observations, the next wider sample is used."""


class Climatology(Model):
    """An ensemble of evenly spaced quantiles of the training observations.

    Each site has one for each month and hour of the day. Where that leaves too few cases, it uses
    all seasons at that hour, then all its observations, and then all sites together.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1])
    >>> model = pc.Climatology().fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'ensemble'
    """

    method = "climatology"
    handles_angles = True
    settings_class = ClimatologySettings
    settings: ClimatologySettings
    keeps_sites = True

    @takes(ClimatologySettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def sitewise(self) -> bool:
        return True

    def most_bytes(self, data: xr.Dataset) -> int:
        """A bound on the size of this model, once fitted to `data`."""
        valid = valid_time(data)
        months = 13 if self.settings.seasonal and np.ptp(valid.values) > _SEASON else 1
        sites = math.prod(data.sizes[dim] for dim in site_dims(data))
        return 8 * len(np.unique(valid.dt.hour)) * months * sites * self.settings.members

    def _fit_network(self, sample: xr.Dataset) -> xr.Dataset:
        everything = observed_series(sample)[1].reshape(-1, 1)
        return xr.Dataset({"network_quantiles": ("member", self._quantiles(everything, 1)[0])})

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        valid, series = observed_series(data)
        dates, least = pd.DatetimeIndex(valid), self.settings.min_cases
        hours = np.unique(dates.hour)
        # Month 0 stands for all seasons. A month with no training date near it is not stored.
        near = {0: np.ones(len(dates), bool)}
        if self.settings.seasonal and valid[-1] - valid[0] > _SEASON:
            near |= {m: np.asarray((dates.month - m + 1) % 12 <= 2) for m in range(1, 13)}
        months = [month for month, rows in near.items() if rows.any()]
        overall = self._quantiles(series, least)
        table = np.empty((len(hours), len(months), *overall.shape))
        for h, hour in enumerate(hours):
            for m, month in enumerate(months):
                own = self._quantiles(series[near[month] & (dates.hour == hour)], least)
                table[h, m] = np.where(np.isnan(own), table[h, 0] if m else overall, own)
        return xr.Dataset(
            {"quantiles": (("hour", "month", "station", "member"), table)},
            {"hour": hours, "month": months, "station": data["station"].variable},
        )

    def _quantiles(self, series: np.ndarray, least: int) -> np.ndarray:
        """(station, member) sample values at the levels (i − ½)/M; NaN under `least` cases."""
        members = self.settings.members
        if not len(series):
            return np.full((series.shape[1], members), np.nan)
        ordered = np.sort(series.T, axis=1)
        count = np.isfinite(ordered).sum(axis=1, keepdims=True)
        ranks = ((np.arange(members) + 0.5) / members * count).astype(int)
        return np.where(count >= least, np.take_along_axis(ordered, ranks, axis=1), np.nan)

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        table = self.parameters["quantiles"].reindex(station=data["station"].values)
        pooled = np.isnan(table.values[0, 0, :, 0])
        values = np.where(pooled[:, None], self.parameters["network_quantiles"].values, table)
        valid = valid_time(data).dt
        apart = np.abs(valid.hour.values[..., None] - table["hour"].values)
        hour = np.minimum(apart, 24 - apart).argmin(axis=-1)
        month = (valid.month.values[..., None] == table["month"].values).argmax(axis=-1)
        members = on_cases(values[hour, month], data, "member")
        status = np.where(pooled, Status.POOLED, Status.OK)
        return Forecast.ensemble(members).with_status(xr.DataArray(status, dims="station"))

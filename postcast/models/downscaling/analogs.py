"""Analogs: what was observed on the training days of like pattern (Gutiérrez et al. 2004, §3.7)."""

from datetime import timedelta
from functools import cache
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field
from threadpoolctl import ThreadpoolController

from postcast.datasets.cases.layout import case_array
from postcast.datasets.cases.series import time_of_year
from postcast.distributions.forecast import Forecast
from postcast.models.downscaling.base import DownscalingSettings, PatternModel, TrainingDays
from postcast.models.downscaling.mixing import Local
from postcast.models.keywords import takes
from postcast.options import Duration
from postcast.training.neighbours import Seasons, gather, neighbours

_YEAR = timedelta(days=365.25)
_LARGEST_COPY = 2**27  # bytes of observations
_thread_pools = cache(ThreadpoolController)


class AnalogsSettings(DownscalingSettings):
    neighbours: Annotated[int, Field(ge=1, le=10_000)] = 25
    """The number of analogs."""
    weighted: bool = False
    """Whether each is weighed by the inverse of its distance."""
    window: Duration | None = None
    """The most that an analog's day of the year may differ, such as `30d`."""


class Analogs(PatternModel):
    """An ensemble of the observations on the nearest training days, the same for all stations.

    The model keeps a copy of the training observations. From 128 MB on it refers to the caller's
    array instead, since a copy would double the memory.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1], fields=True)
    >>> model = pc.Analogs(neighbours=10).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'ensemble'
    """

    method = "analogs"
    settings_class = AnalogsSettings
    settings: AnalogsSettings
    coherent = True
    reports_cases = False

    @takes(AnalogsSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    def _observations(self, data: xr.Dataset) -> np.ndarray:
        if data["observation"].nbytes < _LARGEST_COPY:
            return super()._observations(data)
        return case_array(data["observation"], data)

    def _learn(self, cases: TrainingDays, shared: xr.Dataset) -> xr.Dataset:
        return xr.Dataset(
            {
                "library": (("day", "component"), cases.scores),
                "observed": (("day", "station"), cases.observed),
                "season": ("day", cases.season),
            },
            {"day": cases.time},
        )

    def analogs(self, data: xr.Dataset) -> xr.Dataset:
        """The issue time `day` and the `distance` of each case's analogs, the nearest first."""
        data = self.prepare(data)
        scores, season, found = self.scores(data), time_of_year(data), []
        for i, lead in enumerate(data["lead"].values):
            flat = scores[:, i].reshape(-1, scores.shape[-1])
            rows, distance = self._search(
                np.nan_to_num(flat), season[:, i].repeat(scores.shape[2]), self.fitted_at(lead)
            )
            dims, shape = ("time", "member", "analog"), (len(scores), scores.shape[2], -1)
            arrays = {
                "day": self.parameters["day"].values[rows],
                "distance": distance + 0 * flat[:, :1],
            }
            found.append(xr.Dataset({n: (dims, v.reshape(shape)) for n, v in arrays.items()}))
        result = xr.concat(found, "lead").transpose("time", "lead", ...)
        result = result.where(np.isfinite(result["distance"]))
        result = result.assign_coords(time=data["time"].variable, lead=data["lead"].variable)
        return (
            result.squeeze("member")
            if scores.shape[2] == 1
            else result.assign_coords(member=data["member"].variable)
        )

    def _search(
        self, scores: np.ndarray, season: np.ndarray, fitted: xr.Dataset
    ) -> tuple[np.ndarray, np.ndarray]:
        window, seasons = self.settings.window, None
        if window is not None:
            # Half a day of slack absorbs the different lengths of years.
            seasons = Seasons(
                season, fitted["season"].values, (window + timedelta(hours=12)) / _YEAR
            )
        count, device = self.settings.neighbours, self.settings.device
        return neighbours(scores, fitted["library"].values, count, seasons, device)

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        # The products are small, and idle BLAS threads would spin on the cores that gather needs.
        with _thread_pools().limit(limits=1, user_api="blas"):
            return super()._predict(data, past)

    def _downscale(self, scores: np.ndarray, season: np.ndarray, fitted: xr.Dataset) -> Local:
        rows, distance = self._search(scores, season, fitted)
        values = gather(fitted["observed"].values, rows)
        values[np.isinf(distance)] = np.nan
        parameters = {"members": values.transpose(0, 2, 1)}
        if self.settings.weighted:
            weights = 1 / np.maximum(distance, 1e-9)
            parameters["weights"] = np.broadcast_to(weights[:, None], parameters["members"].shape)
        return Local("ensemble", parameters)

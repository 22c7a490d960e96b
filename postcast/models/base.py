"""What all models share: sites, the as-of rule, history, units and saving.

A method implements `_fit` and `_predict`. Both see data with the dimensions time, lead and
station (a grid is stacked first). `_fit` returns all that was learned as one Dataset, which is
what gets saved. `_predict` never sees the observations of the cases that it forecasts.
"""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch
import xarray as xr
from pydantic import Field, field_validator

from postcast.datasets.layout import CORE, FIELD_GRID, conform, site_dims, units_of, valid_time
from postcast.datasets.sites import as_sites, as_stations
from postcast.distributions.forecast import Forecast
from postcast.errors import LeakWarning, PostcastError
from postcast.files import PathLike
from postcast.models.history import merge_history
from postcast.models.model_file import Training, write_model
from postcast.options import Duration, Options
from postcast.training.as_of import NO_DELAY, latest_known

if TYPE_CHECKING:
    from pgmpy.models import DiscreteBayesianNetwork

# The fit over all sites that a site falls back on reads about this many cases for each lead.
_NETWORK_CASES = 20_000
_NETWORK_SITES = 50


class Settings(Options):
    """The options of every model."""

    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    device: str = "cpu"
    delay: Duration = NO_DELAY

    @field_validator("device")
    @classmethod
    def _device_exists(cls, device: str) -> str:
        try:
            torch.zeros(1, dtype=torch.float64, device=device).item()
        except (RuntimeError, AssertionError, TypeError, ImportError):
            raise ValueError(f"PyTorch cannot compute on {device!r} here; use cpu") from None
        return device


@dataclass(frozen=True)
class Portable:
    """A fitted model as one tensor function, preprocessing included, for export to ONNX.

    `inputs` turns prepared data into the module's named arguments, in order. The first axis of
    each is free. The module returns one tensor for each name in `outputs`.
    """

    module: torch.nn.Module
    inputs: Callable[[xr.Dataset], dict[str, torch.Tensor]]
    outputs: tuple[str, ...]
    description: str


class Model(ABC):
    """A method that is fitted to past cases and then predicts a `Forecast`."""

    method: ClassVar[str]
    settings_class: ClassVar[type[Settings]] = Settings
    #: Whether data without sites are forecast at the training sites, as when downscaling.
    keeps_sites: ClassVar[bool] = False

    def __init__(self, **options: Any) -> None:
        self.settings = self.settings_class.parse(options, self.method)
        self.history: xr.Dataset | None = None
        self._fitted: tuple[xr.Dataset, Training] | None = None

    def __repr__(self) -> str:
        given = self.settings.model_dump(mode="json", exclude_defaults=True)
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in given.items())})"

    @abstractmethod
    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        """Learn from `data`. `network` is what `_fit_network` returned."""

    @abstractmethod
    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        """Forecast every case of `data`, in its order.

        An adaptive model also gets `past`: its history merged with all the data that the caller
        gave. That includes observations not yet known, so read it through `training.as_of`.
        """

    def _fit_network(self, sample: xr.Dataset) -> xr.Dataset:
        """For a `sitewise` model: what all sites share, learned from a sample of them."""
        return xr.Dataset()

    def _remember(self, past: xr.Dataset) -> xr.Dataset:
        """For an `adaptive` model: the part of `past` that later forecasts need."""
        return past

    @property
    def adaptive(self) -> bool:
        """Whether forecasts use the observations that arrive after training."""
        return False

    @property
    def sitewise(self) -> bool:
        """Whether sites can be fitted and predicted in separate blocks with the same result."""
        return False

    def notes(self) -> list[str]:
        """Sentences on the fit that the user should read, such as fallbacks."""
        return []

    def coefficient_table(self) -> pd.DataFrame | None:
        """The coefficients of a linear model, with a row for each fit."""
        return None

    def portable(self) -> Portable | None:
        return None

    def discrete_network(self) -> DiscreteBayesianNetwork | None:
        return None

    @property
    def parameters(self) -> xr.Dataset:
        """All that the model learned, as labelled arrays."""
        return self._require_fit()[0]

    @property
    def training(self) -> Training:
        """The period, sites, units and column names of the training data."""
        return self._require_fit()[1]

    def _require_fit(self) -> tuple[xr.Dataset, Training]:
        if self._fitted is None:
            raise PostcastError(f"this {self.method} model is not fitted; call fit first")
        return self._fitted

    def restore(self, parameters: xr.Dataset, training: Training, history: Any = None) -> Self:
        """Take on a fitted state that was stored or computed elsewhere."""
        self._fitted, self.history = (parameters, training), history
        return self

    def fit(self, data: xr.Dataset) -> Self:
        """Learn from every case of `data` that has an observation."""
        data = conform(data)
        if "observation" not in data:
            raise PostcastError("the data hold no 'observation'; a model cannot be fitted without")
        stations = as_stations(data)
        observed = stations["observation"].notnull()
        training = Training.of(data, _observed_period(stations, observed))
        network = self._fit_network(_sample(stations, observed)) if self.sitewise else xr.Dataset()
        parameters = self._fit(stations, network)
        if network.data_vars:
            parameters = parameters.assign(network.data_vars.variables)
        self.restore(parameters, training)
        if self.adaptive:
            self.history = self._remember(stations).compute().copy(deep=True)
        return self

    def predict(self, data: xr.Dataset, times: Any = None) -> Forecast:
        """Forecast the cases of `data`, or only those issued at `times`.

        An adaptive model uses the observations in `data` as they become known, and is left
        unchanged; `update` makes it keep them.
        """
        data = self._with_sites(data)
        stations = as_stations(data)
        past = merge_history(self.history, stations) if self.adaptive else None
        cases = stations.drop_vars("observation", errors="ignore")
        if times is not None:
            cases = cases.sel(time=np.atleast_1d(times))
        self._warn_of_leak(cases)
        forecast = self._predict(cases, past)
        units = self.training.units or units_of(data)
        return Forecast(forecast.family, as_sites(forecast.parameters, data), units)

    def update(self, data: xr.Dataset) -> Self:
        """Take in new, late or corrected cases. A model that does not adapt stays as it is."""
        stations = self.prepare(data)
        if self.adaptive:
            merged = merge_history(self.history, stations)
            self.history = self._remember(merged).compute().copy(deep=True)
        return self

    def prepare(self, data: xr.Dataset) -> xr.Dataset:
        """`data` as the hooks of this fitted model see them."""
        return as_stations(self._with_sites(data))

    def save(self, path: PathLike) -> None:
        """Write the model as one NetCDF file, which `postcast.load` opens."""
        settings = self.settings.model_dump(mode="json", exclude={"device"})
        write_model(path, self.method, settings, self.parameters, self.training, self.history)

    def _with_sites(self, data: xr.Dataset) -> xr.Dataset:
        data, training = conform(data), self.training
        units, trained_on = units_of(data), site_dims(training.sites)
        if units and training.units and units != training.units:
            from postcast.datasets.units import convert_dataset

            data = convert_dataset(data, training.units)
        if self.keeps_sites and not any(name in data for name in CORE):
            if site_dims(data) == ("lat", "lon") and training.has_fields:
                data = data.rename(FIELD_GRID)
            if not site_dims(data):
                data = data.assign_coords(training.sites.coords)
        if trained_on == ("station",) and site_dims(data) == trained_on:
            kinds = {s["station"].dtype.kind in "iuf" for s in (data, training.sites)}
            if len(kinds) > 1:
                raise PostcastError(
                    "station labels are numbers in one of the training data and these data, and "
                    "text in the other; convert them with assign_coords"
                )
        return data

    def _warn_of_leak(self, cases: xr.Dataset) -> None:
        if cases["time"].dtype.kind != "M":
            return  # a climate model's calendar has no issue times to compare
        time, lead = cases["time"].values[:, None], cases["lead"].values
        early = latest_known(time, lead, self.settings.delay) < self.training.end
        if early.any():
            warnings.warn(
                f"{self.method} was trained on observations up to "
                f"{pd.Timestamp(self.training.end):%Y-%m-%d %H:%M}, which were not yet known at "
                f"{early.any(axis=1).sum()} of these {len(time)} issue times; scores there are "
                "not evidence of skill",
                LeakWarning,
                stacklevel=3,
            )


def _observed_period(data: xr.Dataset, observed: xr.DataArray) -> tuple[Any, Any]:
    valid = valid_time(data)
    seen = observed.any([dim for dim in observed.dims if dim not in valid.dims])
    times = valid.values[seen.variable.set_dims(dict(valid.sizes)).values]
    if not len(times):
        raise PostcastError("every observation is missing; check the period and the station names")
    return times.min(), times.max()


def _sample(data: xr.Dataset, observed: xr.DataArray) -> xr.Dataset:
    """All sites, or of a large network enough of them, evenly spaced in the order of labels."""
    if data.sizes["station"] <= _NETWORK_SITES or "station" not in observed.dims:
        return data
    cases = observed.sum([dim for dim in observed.dims if dim != "station"]).values
    order = np.argsort(data["station"].values, kind="stable")
    order = order[cases[order] > 0]
    step = min(cases.sum() // (_NETWORK_CASES * data.sizes["lead"]), len(order) // _NETWORK_SITES)
    return data.isel(station=order[:: max(1, step)])

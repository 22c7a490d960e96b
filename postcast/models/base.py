"""What all models share: sites, the as-of rule, history, units and saving.

A method implements `_fit` and `_predict`. Both see data with the dimensions time, lead and
station (a grid is stacked first). `_fit` returns all that was learned as one Dataset, which is
what gets saved. `_predict` never sees the observations of the cases that it forecasts.
"""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from copy import copy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.lateness import lateness, with_lateness
from postcast.datasets.cases.layout import CASE, CORE, FIELD_GRID, conform, site_dims
from postcast.datasets.cases.quantity import target
from postcast.datasets.cases.recognition import with_learned_bounds
from postcast.datasets.cases.sites import as_sites, as_stations, labelled_like
from postcast.datasets.pairing.periods.trained import on_trained_period
from postcast.datasets.pairing.rescaling import in_one_unit
from postcast.distributions.forecast import Forecast
from postcast.distributions.scales import in_own_units
from postcast.errors import LeakWarning, PostcastError
from postcast.files import PathLike
from postcast.models import run_hours
from postcast.models.estimator import Estimator
from postcast.models.history import merge_history
from postcast.models.keywords import with_options
from postcast.models.model_file import Training, write_model
from postcast.models.neighbours.correcting import Neighbours, Record
from postcast.models.neighbours.survey import Survey, can_be_surveyed, kept_in, survey
from postcast.models.new_cases import like_training, with_assumed_scale
from postcast.models.portable import Portable
from postcast.models.possible import AUTO, Possible
from postcast.models.registry import METHODS, name_after, require_registered
from postcast.models.run_views import cover_runs
from postcast.models.safeguards import Safeguards
from postcast.models.settings import Settings
from postcast.models.site_table import labelled_coefficients
from postcast.quality.screen import screen_training
from postcast.training.as_of import NO_DELAY, latest_known
from postcast.training.chunked import Work, along_sites, gather_blocks, is_lazy, map_blocks
from postcast.training.coverage import observed_period, sample_sites
from postcast.training.embedding import with_embedding

if TYPE_CHECKING:
    from pgmpy.models import DiscreteBayesianNetwork


__all__ = ["Model", "Portable", "Settings"]  # all that a method's file needs


class Model(Estimator, ABC):
    """A method that is fitted to past cases and then predicts a `Forecast`.

    A subclass implements `_fit` and `_predict`. With `postcast.register` it also saves and loads.

    Args:
        **options: The fields of its `settings_class`, such as `seed`, `device` and `delay`.

    >>> import postcast as pc, xarray as xr
    >>> class Unbiased(pc.Model):
    ...     def _fit(self, data, network):
    ...         error = data.forecast.mean("member") - data.observation
    ...         return xr.Dataset({"bias": error.mean("time")})
    ...
    ...     def _predict(self, data, past):
    ...         return pc.Forecast.ensemble(data.forecast - self.parameters.bias.reindex_like(data))
    >>> data = pc.simulate()
    >>> Unbiased().fit(data.isel(time=slice(100))).predict(data.isel(time=[-1])).family
    'ensemble'
    """

    #: Whether data without sites are forecast at the training sites, as when downscaling.
    keeps_sites: ClassVar[bool] = False
    #: Whether each member of its forecasts is already a scenario over all sites.
    coherent: ClassVar[bool] = False
    #: Whether it can forecast directions. Any other method refuses them.
    handles_angles: ClassVar[bool] = False
    #: Whether `by_hour: auto` applies, as it does to a method that corrects a raw forecast.
    fits_by_hour: ClassVar[bool] = False
    #: The training stations, where they can speak for places without observations.
    _survey: Survey | None = None
    #: The cases of the fit under way, of which `_fit_network` may see only a sample.
    _cases_in_job = 0

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "method" not in vars(cls) and getattr(cls, "method", None) not in METHODS:
            cls.method = name_after(cls)
        if cls.__doc__ and "Args:" not in cls.__doc__:
            cls.__doc__ = with_options(cls.__doc__, cls.settings_class)
        cover_runs(cls)

    def wait_for(self, data: xr.Dataset) -> Self:
        """From now on, allow for observations that are complete as late as those of `data`."""
        if (wait := lateness(data)) > self._lateness:
            self.restore(self.parameters, replace(self.training, lateness=wait), self.history)
        return self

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

    def coefficient_table(self) -> pd.DataFrame | None:
        """The coefficients of a linear model, with a row for each fit."""
        return None

    @property
    def coefficients(self) -> xr.Dataset:
        """The coefficients of a linear model, each on lead and site."""
        if (table := self.coefficient_table()) is None:
            raise AttributeError(f"{self.method} has no coefficients; see its `parameters`")
        return labelled_coefficients(table, self.training.sites)

    def portable(self) -> Portable | None:
        return None

    def discrete_network(self) -> DiscreteBayesianNetwork | None:
        return None

    @property
    def possible(self) -> Possible:
        """The bounds that this model's forecasts keep to, and the family that suits them."""
        return self.safeguards.possible

    def restore(self, parameters: xr.Dataset, training: Training, history: Any = None) -> Self:
        """Take on a fitted state that was stored or computed elsewhere."""
        self._fitted, self.history = (parameters, training), history
        self.safeguards, self._survey = Safeguards.stored(parameters), Survey.of(parameters)
        self._set_lateness(training.lateness)
        self.runs = {
            hour: copy(run).restore(run.parameters, training, run.history)
            for hour, run in self.runs.items()
        }
        return self

    def fit(self, data: xr.Dataset) -> Self:
        """Learn from every case of `data` that has an observation.

        A `sitewise` model works through Dask-backed data block by block. Others load them.
        """
        data = in_one_unit(conform(data))
        self._set_lateness(lateness(data))
        bounds = [bound for bound in (self.settings.lower, self.settings.upper) if bound != AUTO]
        screen, data = screen_training(data, self.settings.quality, bounds)
        data = with_embedding(with_lateness(data, NO_DELAY), self.settings.delay)
        if "observation" not in data:
            raise PostcastError("the data hold no 'observation'; a model cannot be fitted without")
        stated, data = target(data), with_learned_bounds(data)
        if target(data).is_angle and not self.handles_angles:
            raise PostcastError(
                f"{self.method} cannot forecast directions, as it takes 359 to be far from 1; use "
                "emos, or if these are no angles, say so with `quantity`"
            )
        stations = self._as_stations(data)
        training = replace(Training.of(data, observed_period(stations)), lateness=self._lateness)
        training = replace(training, screen=screen)
        self.runs, by_hour, hours = {}, self._by_hour, []
        if by_hour is True or (by_hour and self.fits_by_hour):
            hours = run_hours.hours_to_fit(stations, always=by_hour is True)
        sample = sample_sites(stations) if self.sitewise else stations
        possible = Possible.learn(sample, stated, self.settings.lower, self.settings.upper)
        guards = Safeguards.learn(sample, self.settings.held(possible), not self.keeps_sites)
        self.safeguards, self._fitted = guards, None
        runs = {
            hour: copy(self)._fit_stations(own, sample.sel(time=own["time"].values), training)
            for hour, own in run_hours.split(stations, hours)
            if hour is not None
        }
        self._fit_stations(stations, sample, training).runs = runs
        parameters = guards.checked(possible, sample, self._forecast, self.method).store(
            self.parameters
        )
        if self.settings.from_neighbours and guards.calibrates and can_be_surveyed(data):
            parameters = kept_in(parameters, self._gather(survey, stations))
        return self.restore(parameters, training, self.history)

    @property
    def _by_hour(self) -> Literal["auto"] | bool:
        return self.settings.by_hour

    def _fit_stations(self, stations: xr.Dataset, sample: xr.Dataset, training: Training) -> Self:
        guards, self._cases_in_job = self.safeguards, math.prod(stations.sizes[dim] for dim in CASE)
        network = self._fit_network(guards.for_fitting(sample)) if self.sitewise else xr.Dataset()
        parameters = self._gather(partial(self._fit_block, network=network), stations)
        if shared := {n: v for n, v in network.variables.items() if n not in parameters.variables}:
            parameters = parameters.assign(shared).set_coords(list(network.coords))
        self.restore(guards.store(parameters), training)
        if self.adaptive:
            self.history = self._gather(self._remember_block, stations).copy(deep=True)
        return self

    def _gather(self, work: Work, stations: xr.Dataset) -> xr.Dataset:
        return gather_blocks(work, stations) if is_lazy(stations) else work(stations)

    def _fit_block(self, stations: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        return self._fit(self.safeguards.for_fitting(stations), network)

    def _remember_block(self, stations: xr.Dataset) -> xr.Dataset:
        return self._remember(self.safeguards.seen(stations))

    def predict(self, data: xr.Dataset, times: Any = None) -> Forecast:
        """Forecast the cases of `data`, or only those issued at `times`, which may be a slice.

        An adaptive model uses the observations in `data` as they become known, and is left
        unchanged; `update` makes it keep them. A `sitewise` model stays lazy over Dask arrays.
        The forecast is one of square roots only if both the model and `data` are on that scale.
        """
        if isinstance(data, xr.Dataset) and lateness(data) > self._lateness:
            return copy(self).wait_for(data).predict(data, times)
        given = with_assumed_scale(data, self.training.source)
        data = with_lateness(self._with_sites(given), NO_DELAY)
        if times is not None:
            times = _issue_times(data, times)
            data = data if self.adaptive else data.sel(time=times)
        self._warn_of_leak(data["time"] if times is None else data["time"].sel(time=times), data)
        stations = self._as_stations(data)
        if site_dims(data) == ("lat", "lon") and "station" in self.training.sites.dims:
            stations = labelled_like(stations, self.training.sites)
        near = Neighbours.around(self._survey, stations, times)
        if is_lazy(stations):
            result = map_blocks(partial(self._work_for, times=times, near=near), stations)
        else:
            result = self._forecast(stations, times, near)
        quantity = self.training.quantity.filled_from(replace(target(data), kind=None))
        forecast = Forecast(result.attrs.pop("family"), as_sites(result, data), quantity)
        return forecast if target(given).transform else in_own_units(forecast)

    def _work_for(self, block: xr.Dataset, times: Any, near: Neighbours | None) -> Work:
        near = near and near.of(block)
        sites = block if near is None else near.with_sites_of(block)
        return partial(self._only(sites)._forecast, times=times, near=near)

    def _only(self, stations: xr.Dataset) -> Self:
        """A copy of a `sitewise` model with what these stations need, small enough to send."""
        parameters, history = (_at_stations(p, stations) for p in (self.parameters, self.history))
        part = copy(self)
        part.runs = {hour: run._only(stations) for hour, run in self.runs.items()}
        return part.restore(parameters, replace(self.training, screen=None), history)

    def _forecast(
        self, stations: xr.Dataset, times: np.ndarray | None, near: Neighbours | None = None
    ) -> xr.Dataset:
        predict = partial(self._forecast_runs, times=times)
        forecast = predict(stations)
        if near is not None:
            record = Record(self.history, self.training.end, self.settings.delay)
            forecast = near.corrected(forecast, stations, predict, record, self.possible)
        return forecast.parameters.assign_attrs(family=forecast.family)

    def _forecast_runs(self, stations: xr.Dataset, times: np.ndarray | None) -> Forecast:
        if not self.runs:
            return self._forecast_alike(stations, times)
        parts, wanted = [], stations["time"].values if times is None else times
        for hour, own in run_hours.split(stations, list(self.runs)):
            model, cases = (self, stations) if hour is None else (self.runs[hour], own)
            if len(chosen := np.intersect1d(wanted, own["time"].values)):
                cases = cases if self.adaptive else own
                parts.append(model._forecast_alike(cases, chosen))
        return run_hours.joined(parts).sel(time=wanted)

    def _forecast_alike(self, stations: xr.Dataset, times: np.ndarray | None) -> Forecast:
        """With this model's own fit, whatever the runs' hours."""
        guards, past = self.safeguards, None
        seen = guards.seen(stations)
        if self.adaptive:
            history = _at_stations(self.history, stations) if self.sitewise else self.history
            past = merge_history(history, seen)
            if times is not None:
                stations, seen = stations.sel(time=times), seen.sel(time=times)

        def predict(cases: xr.Dataset) -> Forecast:
            return self._predict(cases.drop_vars("observation", errors="ignore"), past)

        return guards.finished(predict(seen), stations, predict)

    def update(self, data: xr.Dataset) -> Self:
        """Take in new, late or corrected cases. A model that does not adapt stays as it is."""
        data = with_assumed_scale(data, self.training.source)
        stations = self.prepare(data)
        if self.adaptive:
            self.wait_for(stations)
            self._take_in(with_lateness(stations, NO_DELAY))
            if screen := self.training.screen:
                seen = replace(self.training, screen=screen.remembering(self._like_training(data)))
                self.restore(self.parameters, seen, self.history)
        return self

    def _take_in(self, stations: xr.Dataset) -> Self:
        past = merge_history(self.history, self.safeguards.seen(stations))
        self.history = self._remember(past).copy(deep=True)
        parts = run_hours.split(stations, list(self.runs))
        fed = {hour: copy(self.runs[hour])._take_in(own) for hour, own in parts if hour is not None}
        self.runs = {**self.runs, **fed}
        return self

    def prepare(self, data: xr.Dataset) -> xr.Dataset:
        """`data` in the units of this fitted model, along `station`."""
        return as_stations(self._with_sites(data)).compute()

    def _as_stations(self, data: xr.Dataset) -> xr.Dataset:
        if is_lazy(data):
            data = along_sites(data) if self.sitewise else data.compute()
        return as_stations(data)

    def save(self, path: PathLike) -> None:
        """Write the model as one NetCDF file, which `postcast.load` opens."""
        require_registered(type(self))
        settings = self._own_settings.model_dump(mode="json", exclude={"device"})
        write_model(
            path, self.method, settings, self.parameters, self.training, self.history, self.runs
        )

    def _with_sites(self, data: xr.Dataset) -> xr.Dataset:
        data, screen = self._like_training(data), self.training.screen
        if screen and (self.adaptive or "embedding" in data.attrs):
            data, _ = screen.passed(data, self.settings.quality)
        return with_embedding(data, self.settings.delay)

    def _like_training(self, data: xr.Dataset) -> xr.Dataset:
        data, training = in_one_unit(conform(data)), self.training
        data = on_trained_period(data, training.quantity, training.source)
        data = like_training(data, training.quantity, training.inputs)
        trained_on = site_dims(training.sites)
        if self.keeps_sites and not any(name in data for name in CORE):
            if site_dims(data) == ("lat", "lon") and training.has_fields:
                data = data.rename(FIELD_GRID)
            if not site_dims(data):
                data = data.assign_coords(training.sites.coords)
        if trained_on == ("station",) and site_dims(data) == trained_on:
            data = labelled_like(data, training.sites)
        return data

    def _warn_of_leak(self, issued: xr.DataArray, data: xr.Dataset) -> None:
        if issued.dtype.kind != "M":
            return  # a climate model's calendar has no issue times to compare
        time, lead = issued.values[:, None], data["lead"].values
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


cover_runs(Estimator)
cover_runs(Model)


def _issue_times(data: xr.Dataset, times: Any) -> np.ndarray:
    try:
        chosen = data["time"].sel(time=times if isinstance(times, slice) else np.atleast_1d(times))
    except KeyError:
        chosen = data["time"][:0]
    if not chosen.size:
        first, last = (str(time)[:16] for time in data.indexes["time"][[0, -1]])
        raise PostcastError(
            f"`times` must be issue times of the data, which span {first} to {last}"
        )
    return chosen.values


def _at_stations(state: Any, stations: xr.Dataset) -> Any:
    """The part of a Dataset that concerns `stations`, and never an empty one."""
    if state is None or "station" not in state.dims:
        return state
    wanted = state.indexes["station"].isin(stations.indexes["station"])
    return state if wanted.all() else state.isel(station=wanted if wanted.any() else [0])

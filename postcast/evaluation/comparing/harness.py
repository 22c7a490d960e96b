"""Fitting every model on the past of a split, and forecasting its test cases."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.lateness import lateness
from postcast.datasets.cases.layout import has_forecast, valid_time
from postcast.datasets.cases.quantity import target
from postcast.datasets.cases.thresholds import Threshold
from postcast.datasets.config.experiment import Experiment
from postcast.distributions.forecast import Forecast
from postcast.errors import LeakWarning, PostcastError, PostcastWarning, blaming
from postcast.evaluation.comparing.entrants import Recipe, on_cases
from postcast.evaluation.comparing.references import (
    predict_climate,
    without_gaps,
)
from postcast.evaluation.comparing.station_folds import (
    describe_station_folds,
    joined_stations,
    station_folds,
    unobserved,
)
from postcast.evaluation.comparing.trial import Trial, find_events, observations
from postcast.models.base import Model
from postcast.models.search import candidates, fit_configured
from postcast.options import format_duration
from postcast.progress import track
from postcast.training.as_of import Split, blocked_folds, holdout


class Runner:
    """Fits and predicts. Making one checks the options of every model."""

    def __init__(self, experiment: Experiment, recipes: Mapping[str, Recipe]) -> None:
        self.experiment, self.recipes = experiment, recipes
        self.defaults = experiment.shared_settings
        self.delay = experiment.delay
        for name, recipe in recipes.items():
            if isinstance(recipe, Forecast):
                continue
            with blaming(f"models.{name}"):
                if isinstance(recipe, Model):
                    own = [recipe.unfitted(**self.defaults)]
                else:
                    own = candidates(recipe, **self.defaults)
            self.delay = max(self.delay, *(model.settings.delay for model in own))

    def splits(self, data: xr.Dataset) -> list[Split]:
        if "observation" not in data:
            raise PostcastError("there are no observations to compare with; add `observations:`")
        if data["time"].dtype.kind != "M":
            raise PostcastError("a climate model's calendar has no observations to compare with")
        delay, experiment = self.delay, self.experiment
        if data.sizes["lead"] > 1 and (data["lead"].values == np.timedelta64(0, "s")).any():
            # All leads of an issue time are forecast together, so none of them may have trained.
            delay = max(delay, timedelta(microseconds=1))
        if experiment.folds:
            return blocked_folds(data, experiment.folds, experiment.gap, delay)
        return [holdout(data, experiment.test_from, experiment.train_until, delay)]

    def fit(self, name: str, training: xr.Dataset) -> Model:
        recipe = self.recipes[name]
        assert not isinstance(recipe, Forecast)
        with blaming(f"models.{name}"):
            if isinstance(recipe, Model):
                return recipe.unfitted(**self.defaults).fit(training)
            return fit_configured(recipe, training, **self.defaults)

    def fit_all(self, data: xr.Dataset) -> dict[str, Model]:
        names = [name for name in self.recipes if name not in self.ready]
        return {name: self.fit(name, data) for name in track(names, "Final fits")}

    @property
    def ready(self) -> dict[str, Forecast]:
        """The rivals that came as forecasts, and so are not fitted."""
        return {name: each for name, each in self.recipes.items() if isinstance(each, Forecast)}

    def run(
        self, data: xr.Dataset, split: Split, thresholds: Sequence[Threshold], with_raw: bool
    ) -> tuple[Trial, dict[str, Model]]:
        training = split.training_data(data)
        period = {"time": slice(*split.test_times[[0, -1]])}
        test, mask = data.sel(period), split.test.sel(period)
        models, forecasts = {}, {"raw": Forecast.raw(test)} if with_raw else {}
        observed, climate = observations(test), None
        observed = observed if mask.all() else observed.where(mask)
        for name in track(list(self.recipes), "Fitting and predicting"):
            if name in self.ready:
                with blaming(f"models.{name}"):
                    forecasts[name] = on_cases(self.ready[name], observed, target(data))
                continue
            model = models[name] = self.fit(name, training)
            with blaming(f"models.{name}"), self._no_leak(name):
                if name == model.method == "climatology":
                    climate = predict_climate(model, test)
                    times = climate.forecast.parameters["time"].values
                    if self.experiment.station_folds:
                        pooled = self._unobserved(name, training, test, times)
                        climate = replace(climate, forecast=pooled)
                    forecasts[name] = climate.forecast
                elif self.experiment.station_folds:
                    forecasts[name] = self._unobserved(name, training, data, test["time"].values)
                else:
                    forecasts[name] = model.predict(data, times=test["time"].values)
        if climate and "persistence" in forecasts.keys() - self.experiment.models.keys():
            forecasts["persistence"] = without_gaps(forecasts["persistence"], climate, observed)
        events = find_events(thresholds, forecasts, training)
        return Trial(observed, forecasts, events, climate, target(data)), models

    def _unobserved(
        self, name: str, training: xr.Dataset, data: xr.Dataset, times: np.ndarray
    ) -> Forecast:
        """Each station's forecast by a model that never saw an observation of its fold."""
        folds = station_folds(data, self.experiment.station_folds or 0)
        parts = [
            self.fit(name, unobserved(training, fold))
            .predict(unobserved(data, fold), times=times)
            .sel(station=fold)
            for fold in folds
        ]
        return joined_stations(parts, data)

    @contextmanager
    def _no_leak(self, name: str) -> Iterator[None]:
        """In a holdout a leak is a bug in postcast or in the model, and no result may follow."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore" if self.experiment.folds else "error", LeakWarning)
            try:
                yield
            except LeakWarning as leak:
                raise RuntimeError(f"{name} breaks the as-of rule: {leak}") from leak


def lead_zero_notice(data: xr.Dataset, winner: str, models: Mapping[str, Model]) -> list[str]:
    """A file that states no lead gets 0, which flatters whatever uses recent observations."""
    if not has_forecast(data) or data["lead"].values.any():
        return []
    notice = (
        "The lead is 0, as it is when none is given, so every observation before the valid time "
        "counted as known. If the forecasts look further ahead, that flatters persistence and any "
        "model that adapts: set `lead` under `forecasts`."
    )
    if winner in models and models[winner].adaptive:
        warnings.warn(f"{winner} wins, but check the lead. {notice}", PostcastWarning, stacklevel=3)
    return [notice]


def joined_folds(
    name: str, parts: Sequence[Forecast], splits: Sequence[Split]
) -> dict[str, Forecast]:
    """One forecast of the test cases; or one a fold, where a search changed its form."""
    masks = [s.test.sel(time=p.parameters["time"]) for p, s in zip(parts, splits, strict=True)]
    parts = [p if mask.all() else p.where(mask) for p, mask in zip(parts, masks, strict=True)]
    if len(parts) == 1:
        return {name: parts[0]}
    forms = {(p.family, *(n for d, n in p.parameters.sizes.items() if d != "time")) for p in parts}
    if len(forms) > 1:
        return {f"{name}.fold{i}": part for i, part in enumerate(parts, 1)}
    leads = [
        Forecast.concat(
            [p.isel(time=m.values[:, i], lead=[i]) for p, m in zip(parts, masks, strict=True)],
            "time",
        )
        for i in range(masks[0].sizes["lead"])
    ]
    return {name: Forecast.concat(leads, "lead")}


def describe_design(
    data: xr.Dataset,
    splits: Sequence[Split],
    days: np.ndarray,
    experiment: Experiment,
    delay: timedelta,
) -> str:
    def period(dates: np.ndarray) -> str:
        return f"{pd.Timestamp(dates.min()):%Y-%m-%d} to {pd.Timestamp(dates.max()):%Y-%m-%d}"

    delay += lateness(data)
    late = f" Observations count as known {format_duration(delay)} late." if delay else ""
    late += describe_station_folds(experiment.station_folds)
    if not experiment.folds:
        trained = valid_time(data).values[splits[0].train.values]
        return (
            f"The models were trained on cases valid from {period(trained)} and tested on "
            f"those from {period(days)}. No forecast used an observation that was "
            f"unknown when it was issued.{late}"
        )
    gap = f" and a gap of {format_duration(experiment.gap)}" if experiment.gap else ""
    return (
        f"This is cross-validation with {len(splits)} blocks of dates{gap}, from "
        f"{period(days)}. Each block was forecast by models trained "
        "on the others, later ones included, so operational scores may be worse. The saved "
        f"models were fitted to all the data.{late}"
    )

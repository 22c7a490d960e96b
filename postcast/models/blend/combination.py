"""What `blend` and `auto` share: fitting several models, and averaging their quantiles."""

import warnings
from abc import abstractmethod
from collections.abc import Mapping
from copy import copy
from datetime import timedelta
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from postcast.datasets.cases.layout import CASE, CORE, case_array, on_cases
from postcast.datasets.cases.sites import as_sites
from postcast.distributions.forecast import Forecast, Status
from postcast.distributions.levels import LEVELS
from postcast.errors import LeakWarning, PostcastError, PostcastWarning
from postcast.models import regressors
from postcast.models.base import Model, Settings
from postcast.models.blend import packing
from postcast.models.blend.ledger import OWN, Ledger
from postcast.models.blend.validation import Validation, in_words, validate
from postcast.models.blend.weights import PRIOR_CASES, softened
from postcast.models.feature_model import OFTEN_ON_BOUND
from postcast.models.history import merge_history
from postcast.progress import track
from postcast.training.as_of import NO_DELAY
from postcast.training.chunked import Work
from postcast.training.coverage import sample_sites

KEPT, DROPPED, IN_RESERVE = "kept", "dropped", "in reserve"


class WeightSettings(Settings):
    validation: Annotated[float, Field(gt=0, lt=1)] = 0.3
    """The last share of the training dates, on which the models are scored before the full fit."""
    sharpness: Annotated[float, Field(ge=0)] = 15.0
    """η in the weights exp(−η·(S/S_best − 1)), where S is a model's CRPS. 0 makes them equal."""
    discount: Annotated[float, Field(ge=0, le=1)] = 0.98
    """The factor by which a score loses weight each day."""


class Combination(Model):
    """A weighted mean of the quantiles of several models. A subclass says which."""

    settings: WeightSettings
    keeps_sites = True  # as its models may; each of them has its own safeguards, too
    #: A candidate that is fitted even if dropped, for the cases that no other can forecast.
    _reserve: ClassVar[str | None] = None
    #: Whether the intervals are stretched to cover what they should in validation.
    _sets_width: ClassVar[bool] = False

    @abstractmethod
    def _candidates(self, sample: xr.Dataset, sites: int) -> dict[str, Model]:
        """Unfitted models by name, given a `sample` of the training `sites`."""

    def _keep(self, validation: Validation, names: list[str]) -> list[str]:
        """Which of the candidates that have a score are worth fitting."""
        return names

    def _trial_data(self, sample: xr.Dataset) -> xr.Dataset:
        return sample

    @property
    def adaptive(self) -> bool:
        return True

    @property
    def _by_hour(self) -> bool:
        return False  # the option goes to its models

    @property
    def sitewise(self) -> bool:
        return self._fitted is None or self.parameters.attrs["sitewise"]

    @property
    def models(self) -> dict[str, Model]:
        """The fitted models of the blend, by name."""
        given = getattr(self.settings, "models", {})
        models = packing.unpack(self.parameters, self.history, given, self.settings.device)
        return {name: _waiting(model, self.settings.delay) for name, model in models.items()}

    @property
    def candidates(self) -> pd.DataFrame:
        """Each model tried, best first: its validation CRPS, its first weight, or why it is out."""
        stored = self.parameters
        weights = self._weights(stored["expected"].values).mean(0)
        table = pd.DataFrame(stored.attrs["candidates"]).set_index("model").astype({"crps": float})
        table.insert(1, "weight", pd.Series(weights, stored["model"].values))
        return table.fillna({"weight": 0.0}).sort_values("crps", kind="stable")

    @property
    def importance(self) -> pd.Series:
        """Each feature's share, averaged by weight over the models that rank their features."""
        weights = self.candidates["weight"]
        shares = [
            weights[name] * model.importance
            for name, model in self.models.items()
            if hasattr(model, "importance")
        ]
        total = pd.concat(shares, axis=1).sum(axis=1) if shares else pd.Series(dtype=float)
        return (total / (total.sum() or 1.0)).sort_values(ascending=False).rename("importance")

    def weights(self, data: xr.Dataset, times: Any = None) -> xr.DataArray:
        """The weight of each `model` in the forecasts of `data`, or in those issued at `times`."""
        stations = self.prepare(data)
        cases = stations if times is None else stations.sel(time=np.atleast_1d(times))
        values = self._made(cases, merge_history(self.history, stations))[1]
        weights = on_cases(values, cases, "model").assign_coords(
            model=self.parameters["model"].values
        )
        return as_sites(weights.to_dataset(name="weight"), self._with_sites(data))["weight"]

    def _gather(self, work: Work, stations: xr.Dataset) -> xr.Dataset:
        return work(stations)  # each of the models works through the blocks itself

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        data = _without_bounds(data, self.possible.guessed)  # or a guess would pass for a fact
        settings, sample = self.settings, sample_sites(data)
        shared = {name: getattr(settings, name) for name in Settings.model_fields}
        shared |= {"delay": NO_DELAY, "quality": False}  # the blend has checked the observations
        shared = {n: v for n, v in shared.items() if v != Settings.model_fields[n].default}
        candidates = {
            name: _waiting(model.unfitted(**shared), settings.delay)
            for name, model in self._candidates(sample, data.sizes["station"]).items()
        }
        delay = max(model.settings.delay for model in candidates.values())
        trial = validate(candidates, self._trial_data(sample), settings.validation, delay)
        models, outcomes = self._fit_kept(candidates, trial, data)
        self._just_fitted = models
        expected = trial.expected([*models], data.sizes["lead"])
        active = np.array([outcomes[name] == KEPT for name in models])
        weights = softened(expected, settings.sharpness, active).mean(0)
        width = 1.0
        if self._sets_width and self.possible.share_on_bounds < OFTEN_ON_BOUND:
            width = trial.width({n: w for n, w in zip(models, weights, strict=True) if w})
        record = [
            {
                "model": name,
                "crps": trial.mean(name) if name in trial.score else None,
                "outcome": outcomes[name],
            }
            for name in candidates
        ]
        return (
            packing.pack_parameters(models)
            .assign(expected=(("lead", "model"), expected), active=("model", active))
            .assign_coords(lead=data["lead"].values, model=[*models])
            .assign_attrs(
                candidates=record,
                validation={"from": trial.start, "cases": int(trial.cases.sum())},
                width=width,
                sitewise=all(model.sitewise for model in models.values()),
            )
        )

    def _fit_kept(
        self, candidates: Mapping[str, Model], trial: Validation, data: xr.Dataset
    ) -> tuple[dict[str, Model], dict[str, str]]:
        """The models fitted to all of `data`, and what became of each candidate."""
        scored = [name for name in candidates if name not in trial.problems]
        kept = self._keep(trial, scored) if trial.score else scored
        problems = dict(trial.problems)
        models: dict[str, Model] = {}

        def fit(names: list[str]) -> None:
            for name in track(names, "Fitting the blend"):
                try:
                    models[name] = candidates[name].fit(data)
                except Exception as error:  # whatever goes wrong, the other models still serve
                    problems[name] = in_words(error)

        fit(kept)
        if not models:
            fit([name for name in scored if name not in kept])
        if not models:
            name, problem = next(iter(problems.items()))
            raise PostcastError(f"{self.method}: no model could be fitted; {name}: {problem}")
        active = dict.fromkeys(models, KEPT)
        fit([name for name in scored if name == self._reserve and name not in models])
        self._report(problems)
        outcomes = dict.fromkeys(candidates, DROPPED) | dict.fromkeys(models, IN_RESERVE)
        return models, outcomes | problems | active

    def _report(self, problems: Mapping[str, str]) -> None:
        """Of the models that failed."""

    def _remember(self, past: xr.Dataset) -> xr.Dataset:
        if self.history is None:
            models = vars(self).pop("_just_fitted")
            ledger = self._ledger(past[["observation"]])
        else:
            models, ledger, cases = self.models, self._ledger(past), _cases(past)
            if len(times := ledger.lacking(cases)):
                self._forecasts(models, cases, times, ledger)
            for model in models.values():
                model.update(cases)
        return ledger.history().assign(packing.pack_histories(models))

    def _only(self, stations: xr.Dataset) -> Self:
        models = {name: model._only(stations) for name, model in self.models.items()}
        small = copy(super()._only(stations))
        assert small.history is not None
        parameters = packing.without_parts(small.parameters).assign(packing.pack_parameters(models))
        history = packing.without_parts(small.history).assign(packing.pack_histories(models))
        return small.restore(parameters, self.training, history)

    def _ledger(self, past: xr.Dataset) -> Ledger:
        count, settings = self.parameters.sizes["model"], self.settings
        return Ledger.of(past, count, self.training.end, settings.discount, settings.delay)

    def _forecasts(
        self, models: Mapping[str, Model], cases: xr.Dataset, times: np.ndarray, ledger: Ledger
    ) -> dict[int, Forecast]:
        """The forecasts at `times` of each model that can make them, entered in the `ledger`."""
        forecasts, problems = {}, {}
        for i, (name, model) in enumerate(models.items()):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", LeakWarning)  # the blend has given its own
                    forecasts[i] = model.predict(cases, times)
            except Exception as error:  # a forecast by the others is better than none
                problems[name] = error
                continue
            ledger.enter(i, forecasts[i])
        if not forecasts:
            raise next(iter(problems.values()))
        for name, problem in problems.items():
            message = f"{self.method} forecasts without {name}: {in_words(problem)}"
            warnings.warn(message, PostcastWarning, stacklevel=2)
        return forecasts

    def _made(self, data: xr.Dataset, past: xr.Dataset) -> tuple[dict[int, Forecast], np.ndarray]:
        """The models' forecasts of `data`, and their weights on (time, lead, station, model)."""
        issue, stored = data["time"].values, self.parameters
        labels = {dim: data[dim].values for dim in CASE}
        if self.sitewise:
            past = past.sel(station=labels["station"])
        ledger, cases = self._ledger(past), _cases(past)
        earlier = ledger.lacking(cases, observed_only=True)
        times = np.union1d(earlier[earlier < issue[-1]], issue)
        forecasts = self._forecasts(self.models, cases, times, ledger)
        sums = ledger.record().known(issue, past["lead"].values, self.settings.delay)
        leads, sites = (past.indexes[dim].get_indexer(labels[dim]) for dim in CASE[1:])
        nearest = regressors.nearest_leads(xr.ones_like(stored["lead"], int), labels["lead"])
        expected = stored["expected"].values[nearest, None]
        score = sums[:, leads][:, :, sites] + PRIOR_CASES * expected
        chosen = {i: forecast.sel(labels) for i, forecast in forecasts.items()}
        return chosen, self._weights(score)

    def _weights(self, score: np.ndarray) -> np.ndarray:
        active = self.parameters["active"].values.astype(bool)
        return softened(score, self.settings.sharpness, active)

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        assert past is not None
        forecasts, weights = self._made(data, past)
        if self.training.quantity.is_angle:  # there is one model, and no mean of quantiles
            return forecasts[0]
        shape = weights.shape[:-1]
        values, total = np.zeros((*shape, len(LEVELS))), np.zeros(shape)
        status, heaviest = np.full(shape, Status.MISSING_INPUT, np.int8), np.zeros(shape)
        for i, forecast in forecasts.items():
            quantiles = forecast.quantile(LEVELS).transpose(*CASE, ...).values
            known = np.isfinite(quantiles).all(-1)
            weight = np.where(known, np.maximum(weights[..., i], 1e-100), 0.0)
            values += weight[..., None] * np.where(known[..., None], quantiles, 0.0)
            total += weight
            status = np.where(weight > heaviest, case_array(forecast.status, data), status)
            heaviest = np.maximum(heaviest, weight)
        values /= np.where(total > 0, total, np.nan)[..., None]
        if (width := self.parameters.attrs["width"]) != 1:
            median = values[..., LEVELS == 0.5]
            values = median + width * (values - median)
        forecast = Forecast.quantiles(on_cases(values, data, "quantile"), LEVELS)
        return forecast.with_status(on_cases(status, data))

    def notes(self) -> list[str]:
        table, trial = self.candidates, self.parameters.attrs["validation"]
        kept = table[table["outcome"] == KEPT]
        shares = ", ".join(f"{name} {100 * w:.0f} %" for name, w in kept["weight"].items())
        if trial["cases"]:
            basis = f"by their CRPS on the {trial['cases']:,} training cases from {trial['from']}"
        else:
            basis = "since the training cases were too few to hold some out"
        failed = table.loc[~table["outcome"].isin([KEPT, DROPPED, IN_RESERVE]), "outcome"]
        return [
            *self.possible.notes(),
            f"The weights start at {shares}, {basis}.",
            *(f"{name} is left out: {problem}." for name, problem in failed.items()),
        ]


def _waiting(model: Model, delay: timedelta) -> Model:
    """`model`, which from now on waits at least `delay` for observations."""
    if model.settings.delay < delay:
        model.settings = model.settings.model_copy(update={"delay": delay})
    return model


def _without_bounds(data: xr.Dataset, sides: tuple[str, ...]) -> xr.Dataset:
    data, keys = data.copy(), [f"{side}_bound" for side in sides]
    for variable in (data.variables[name] for name in CORE if name in data):
        variable.attrs = {key: value for key, value in variable.attrs.items() if key not in keys}
    return data


def _cases(past: xr.Dataset) -> xr.Dataset:
    """The caller's data and the recent observations, without the blend's own records."""
    return packing.without_parts(past).drop_vars(OWN, errors="ignore")

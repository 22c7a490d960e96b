"""`compare`: fit every model on the past, forecast the test period, and score the forecasts."""

import copy
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.experiment import SECTIONS, Experiment, load_experiment
from postcast.datasets.layout import conform, has_forecast, valid_time
from postcast.datasets.scales import in_one_unit
from postcast.distributions.forecast import Forecast
from postcast.errors import LeakWarning, PostcastError, PostcastWarning, blaming, suggest
from postcast.evaluation.comparison import Comparison, check_folder, score_trials
from postcast.evaluation.references import climate_too_large, predict_climate, without_gaps
from postcast.evaluation.trial import Trial, find_events, label_thresholds, observations
from postcast.files import PathLike
from postcast.models.base import Model
from postcast.models.search import candidates, fit_configured
from postcast.options import format_duration
from postcast.progress import track
from postcast.training.as_of import Split, blocked_folds, holdout

REFERENCES = ("raw", "climatology", "persistence")
#: A reference's forecasts are saved up to this size; past it they would be most of the work.
_SAVED_BYTES = 100 * 2**20

Recipe = Model | Mapping[str, Any]


def compare(
    source: PathLike | Experiment | xr.Dataset,
    *,
    data: xr.Dataset | None = None,
    out: PathLike | None = None,
    references: Sequence[str] = REFERENCES,
    **keys: Any,
) -> Comparison:
    """Compare the models of an experiment with each other and with the `references`.

    `source` is an experiment, its file, or a Dataset. `keys` are those of an experiment file
    (`models`, `test_from`, `folds`, `thresholds`, `seed`, ...) and override it; `models` may also
    hold `Model` objects, of which copies are fitted. `data` stands in for the experiment's files.
    With `out`, the result is written to that folder.
    """
    where = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    experiment, recipes = _experiment(source, keys, where)
    contenders = list(recipes)
    for name in references:
        if name not in REFERENCES:
            raise PostcastError(f"no reference {name!r}; {suggest(name, REFERENCES)}")
        if name != "raw" and name not in map(str.casefold, recipes):
            recipes[name] = {"method": name}
    with blaming(where):
        runner = _Runner(experiment, recipes)
    if out is not None:
        sources = filter(None, (getattr(experiment, section) for section in SECTIONS))
        check_folder(out, ["raw", *recipes], [each.path for each in sources])
    data = _data(source if isinstance(source, xr.Dataset) else data, experiment)
    with blaming(where):
        thresholds = label_thresholds(_thresholds(data), experiment.thresholds)
        splits = runner.splits(data)
        by_default = "climatology" in recipes and "climatology" not in contenders
        if left_out := climate_too_large(data) if by_default else []:
            del recipes["climatology"]
        with_raw = "raw" in references and has_forecast(data)
        runs = [runner.run(data, split, thresholds, with_raw) for split in splits]
        trials = [trial for trial, _ in runs]
        board, notices = score_trials(trials, contenders, experiment.seed)
        models = runner.fit_all(data) if experiment.folds else runs[0][1]
    notices += _lead_zero(data, board.ranking[0], models)
    unasked = [name for name in board.models if name not in contenders]
    bulky = [name for name in unasked if sum(t.nbytes(name) for t in trials) > _SAVED_BYTES]
    forecasts: dict[str, Forecast] = {}
    for name in board.models:
        if name not in bulky or not trials[0].is_climate(name):
            forecasts |= _joined(name, [trial.whole(name) for trial in trials], splits)
    design = _design(data, splits, board.tally.days, experiment, runner.delay)
    if bulky:
        design += f" The forecasts of {', '.join(bulky)} exceed 100 MB each and are not saved."
    result = Comparison(
        title=experiment.title or Path(where).stem or "Comparison",
        board=board,
        data=data,
        forecasts=forecasts,
        models={name: model for name, model in models.items() if name in board.models},
        design=design,
        cross_validated=bool(experiment.folds),
        notices=left_out + notices,
        saved=[name for name in forecasts if name not in bulky],
    )
    if out is not None:
        result.write(out)
    return result


def _experiment(
    source: Any, keys: dict[str, Any], where: str
) -> tuple[Experiment, dict[str, Recipe]]:
    if where:
        source = load_experiment(where)
    elif not isinstance(source, Experiment | xr.Dataset):
        raise PostcastError(
            f"compare takes an experiment file or an xarray.Dataset, not {type(source).__name__}"
        )
    given = {}
    if isinstance(source, Experiment):
        given = {key: getattr(source, key) for key in source.model_fields_set}
    objects: dict[str, Recipe] = {}
    if isinstance(models := keys.get("models"), Mapping):
        objects = {str(name): model for name, model in models.items() if isinstance(model, Model)}
        plain = {n: {"method": m.method} if str(n) in objects else m for n, m in models.items()}
        keys = {**keys, "models": plain}
    experiment = Experiment.parse({**given, **keys}, where)
    if experiment.test_from is None and not experiment.folds:
        raise PostcastError(
            f"{where}{': ' * bool(where)}no test period is given; add `test_from: DATE`, or "
            "`folds: 5` for cross-validation"
        )
    if isinstance(source, xr.Dataset):
        for key in experiment.model_fields_set - _KEYS_FOR_A_DATASET:
            raise PostcastError(f"{key!r} says how to read files; apply it to the Dataset itself")
    return experiment, {**experiment.models, **objects}


_KEYS_FOR_A_DATASET = {"title", "models", "thresholds", "seed", "device", "delay"}
_KEYS_FOR_A_DATASET |= {"test_from", "train_until", "folds", "gap"}


def _data(data: xr.Dataset | None, experiment: Experiment) -> xr.Dataset:
    if data is None:
        from postcast.datasets.reading import read

        return conform(read(experiment))
    data = in_one_unit(conform(data))
    if experiment.thresholds and not experiment.transform:
        data = data.assign_attrs(thresholds=list(experiment.thresholds))
    return data


def _thresholds(data: xr.Dataset) -> list[float]:
    return np.atleast_1d(data.attrs.get("thresholds", ())).astype(float).tolist()


class _Runner:
    """Fits and predicts. Making one checks the options of every model."""

    def __init__(self, experiment: Experiment, recipes: Mapping[str, Recipe]) -> None:
        self.experiment, self.recipes = experiment, recipes
        self.defaults = experiment.shared_settings
        self.delay = experiment.delay
        for name, recipe in recipes.items():
            with blaming(f"models.{name}"):
                own = [recipe] if isinstance(recipe, Model) else candidates(recipe, **self.defaults)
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
        with blaming(f"models.{name}"):
            if isinstance(recipe, Model):
                return copy.copy(recipe).fit(training)
            return fit_configured(recipe, training, **self.defaults)

    def fit_all(self, data: xr.Dataset) -> dict[str, Model]:
        return {name: self.fit(name, data) for name in track(list(self.recipes), "Final fits")}

    def run(
        self, data: xr.Dataset, split: Split, thresholds: Mapping[str, float], with_raw: bool
    ) -> tuple[Trial, dict[str, Model]]:
        training = split.training_data(data)
        period = {"time": slice(*split.test_times[[0, -1]])}
        test, mask = data.sel(period), split.test.sel(period)
        models, forecasts = {}, {"raw": Forecast.raw(test)} if with_raw else {}
        observed, climate = observations(test), None
        observed = observed if mask.all() else observed.where(mask)
        for name in track(list(self.recipes), "Fitting and predicting"):
            model = models[name] = self.fit(name, training)
            with blaming(f"models.{name}"), self._no_leak(name):
                if name == model.method == "climatology":
                    climate = predict_climate(model, test)
                    forecasts[name] = climate.forecast
                else:
                    forecasts[name] = model.predict(data, times=test["time"].values)
        if climate and "persistence" in forecasts.keys() - self.experiment.models.keys():
            forecasts["persistence"] = without_gaps(forecasts["persistence"], climate, observed)
        events = find_events(thresholds, forecasts, observations(training))
        return Trial(observed, forecasts, events, climate), models

    @contextmanager
    def _no_leak(self, name: str) -> Iterator[None]:
        """In a holdout a leak is a bug in postcast or in the model, and no result may follow."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore" if self.experiment.folds else "error", LeakWarning)
            try:
                yield
            except LeakWarning as leak:
                raise RuntimeError(f"{name} breaks the as-of rule: {leak}") from leak


def _lead_zero(data: xr.Dataset, winner: str, models: Mapping[str, Model]) -> list[str]:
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


def _joined(name: str, parts: Sequence[Forecast], splits: Sequence[Split]) -> dict[str, Forecast]:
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


def _design(
    data: xr.Dataset,
    splits: Sequence[Split],
    days: np.ndarray,
    experiment: Experiment,
    delay: timedelta,
) -> str:
    def period(dates: np.ndarray) -> str:
        return f"{pd.Timestamp(dates.min()):%Y-%m-%d} to {pd.Timestamp(dates.max()):%Y-%m-%d}"

    late = f" Observations count as known {format_duration(delay)} late." if delay else ""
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

"""`compare`: fit every model on the past, forecast the test period, and score the forecasts."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from postcast.datasets.cases.layout import conform, has_forecast
from postcast.datasets.cases.roots import thresholds_of
from postcast.datasets.config.experiment import SECTIONS, Experiment, load_experiment
from postcast.datasets.config.in_memory import Data, is_data
from postcast.datasets.notes import collecting
from postcast.datasets.pairing.describing import described, on_asked_scale
from postcast.datasets.pairing.rescaling import in_one_unit
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError, blaming, suggest
from postcast.evaluation.comparing.doubting import doubts_about
from postcast.evaluation.comparing.entrants import Recipe, by_name
from postcast.evaluation.comparing.harness import (
    Runner,
    describe_design,
    joined_folds,
    lead_zero_notice,
)
from postcast.evaluation.comparing.outcome import score_trials
from postcast.evaluation.comparing.references import climate_too_large
from postcast.evaluation.comparison import Comparison, check_folder
from postcast.files import PathLike
from postcast.models.base import Model
from postcast.quality.audit import audit

REFERENCES = ("raw", "climatology", "persistence")
#: A reference's forecasts are saved up to this size; past it they would be most of the work.
_SAVED_BYTES = 100 * 2**20


def compare(
    source: PathLike | Experiment | Data | None = None,
    *,
    data: xr.Dataset | None = None,
    out: PathLike | None = None,
    references: Sequence[str] = REFERENCES,
    **keys: Any,
) -> Comparison:
    """Compare the models of an experiment with each other and with the `references`.

    Args:
        source: An experiment, its file, or a Dataset from `read`. Beside `observations`, data in
            memory stand for `forecasts`.
        data: A Dataset that stands in for the experiment's files.
        out: A folder for the scores, the models, their forecasts and the report.
        references: Any of `raw`, `climatology` and `persistence`.
        **keys: Those of an experiment file, such as `test_from`, `folds` and `thresholds`, which
            replace the ones in `source`. `forecasts` and `observations` take data in memory, as
            in `read`. `models` is a mapping or a list, and may hold `Model` objects: copies are
            fitted, with the experiment's `delay` and `seed` unless they have their own. A ready
            `Forecast`, there or under `rivals`, is scored as it is.

    >>> import postcast as pc
    >>> data = pc.simulate(days=200, leads=[1])
    >>> pc.compare(data, test_from=data.time.values[150], models=[pc.EMOS()]).winner
    'emos'
    """
    if is_data(source) and (not isinstance(source, xr.Dataset) or "observations" in keys):
        source, keys = None, {"forecasts": source, **keys}
    where = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    experiment, recipes = _experiment(source, keys, where)
    contenders = list(recipes)
    for name in references:
        if name not in REFERENCES:
            raise PostcastError(f"no reference {name!r}; {suggest(name, REFERENCES)}")
        if name == "persistence" and experiment.station_folds:
            continue  # a place without observations has nothing to persist
        if name != "raw" and name not in map(str.casefold, recipes):
            recipes[name] = {"method": name}
    with blaming(where):
        runner = Runner(experiment, recipes)
    if out is not None:
        sources = filter(None, (getattr(experiment, section) for section in SECTIONS))
        check_folder(out, ["raw", *recipes], [each.path for each in sources])
    data = _data(source if isinstance(source, xr.Dataset) else data, experiment)
    with blaming(where):
        thresholds = thresholds_of(data)
        splits = runner.splits(data)
        data, suspicions = audit(data, splits, experiment.quality)
        by_default = "climatology" in recipes and "climatology" not in contenders
        if left_out := climate_too_large(data) if by_default else []:
            del recipes["climatology"]
        with_raw = "raw" in references and has_forecast(data)
        runs = [runner.run(data, split, thresholds, with_raw) for split in splits]
        trials = [trial for trial, _ in runs]
        board, notices = score_trials(trials, contenders, experiment.seed)
        models = runner.fit_all(data) if experiment.folds else runs[0][1]
    notices += lead_zero_notice(data, board.ranking[0], models)
    unasked = [name for name in board.models if name not in contenders]
    bulky = [name for name in unasked if sum(t.nbytes(name) for t in trials) > _SAVED_BYTES]
    forecasts: dict[str, Forecast] = {}
    for name in board.models:
        if name not in bulky or not trials[0].is_climate(name):
            forecasts |= joined_folds(name, [trial.whole(name) for trial in trials], splits)
    design = describe_design(data, splits, board.tally.days, experiment, runner.delay)
    if runner.ready:
        design += (
            f" That does not vouch for {', '.join(runner.ready)}, which came as ready forecasts."
        )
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
        notices=left_out + suspicions + notices,
        saved=[name for name in forecasts if name not in bulky],
        doubts=doubts_about(data),
        ignore_doubts=experiment.ignore_doubts,
    )
    if out is not None:
        result.write(out)
    return result


def _experiment(
    source: Any, keys: dict[str, Any], where: str
) -> tuple[Experiment, dict[str, Recipe]]:
    if where:
        source = load_experiment(where)
    elif not isinstance(source, Experiment | xr.Dataset | None):
        raise PostcastError(
            f"compare takes an experiment file or an xarray.Dataset, not {type(source).__name__}"
        )
    given = {}
    if isinstance(source, Experiment):
        given = {key: getattr(source, key) for key in source.model_fields_set}
    objects: dict[str, Recipe] = {}
    keys = dict(keys)
    rivals = by_name(keys.pop("rivals", None) or {})
    if keys.get("models") is not None or rivals:
        models = by_name(given.get("models", {}) if keys.get("models") is None else keys["models"])
        if twice := models.keys() & rivals.keys():
            raise PostcastError(f"{twice.pop()!r} names both a model and a rival; rename one")
        models |= rivals
        objects = {str(n): m for n, m in models.items() if isinstance(m, Model | Forecast)}
        # The experiment checks their names alone.
        keys["models"] = {n: "object" if str(n) in objects else m for n, m in models.items()}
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


_KEYS_FOR_A_DATASET = {"title", "models", "thresholds", "seed", "device", "delay", "quality"}
_KEYS_FOR_A_DATASET |= {"test_from", "train_until", "folds", "station_folds", "gap"}
_KEYS_FOR_A_DATASET |= {"quantity", "lower", "upper", "transform", "ignore_doubts"}


def _data(data: xr.Dataset | None, experiment: Experiment) -> xr.Dataset:
    if data is None:
        from postcast.datasets.reading import read

        return conform(read(experiment))
    with collecting() as notes:
        data = on_asked_scale(described(in_one_unit(conform(data)), experiment), experiment)
    said = dict.fromkeys([*str(data.attrs.get("notes", "")).splitlines(), *notes])
    return data.assign_attrs(notes="\n".join(said)) if notes else data

"""A model from its entry in a config, with the settings under `search:` chosen by validation.

Every combination is fitted to the first part of the training period and forecasts the rest
under the as-of rule. The one with the lowest mean CRPS is then fitted to the whole period.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import conform
from postcast.errors import PostcastError
from postcast.models.base import Model
from postcast.models.registry import create
from postcast.progress import track
from postcast.training.as_of import Split, last_part

HELD_OUT = 0.3  #: the share of the training dates that scores the candidates
MAX_CANDIDATES = 500
# A candidate that forecasts fewer of the cases than this would shrink everyone's sample.
_LEAST_COVER = 0.5


def candidates(options: Mapping[str, Any], **defaults: Any) -> list[Model]:
    """An unfitted model for each combination of settings. This checks all of them."""
    settings = dict(options)
    if "method" not in settings:
        raise PostcastError("a model needs the key 'method', such as method: emos")
    method, search = settings.pop("method"), settings.pop("search", None)
    if search is None:
        search = {}
    if not isinstance(search, Mapping):
        raise PostcastError("search: give each setting a list, such as search: {window: [20, 40]}")
    for name, values in search.items():
        if name in ("method", "delay"):
            raise PostcastError(f"search: {name} cannot be searched; list a model for each value")
        if not isinstance(values, list | tuple) or not values:
            raise PostcastError(f"search: {name} needs a list of values to try, not {values!r:.60}")
        if name in settings:
            raise PostcastError(f"{name} is both set and searched; keep one")
    if (count := math.prod(map(len, search.values()))) > MAX_CANDIDATES:
        raise PostcastError(
            f"search: {count:,} combinations exceed the limit of {MAX_CANDIDATES}; list fewer"
        )
    return [
        create(method, **{**defaults, **settings, **dict(zip(map(str, search), each, strict=True))})
        for each in itertools.product(*search.values())
    ]


def fit_configured(options: Mapping[str, Any], data: xr.Dataset, **defaults: Any) -> Model:
    """Fit the model that `options` describe: `method`, its settings, and perhaps `search`.

    `defaults` are settings that hold unless `options` give them. `search_table` reads back what
    a search found, also from a saved model.
    """
    models = candidates(options, **defaults)
    if len(models) == 1:
        return models[0].fit(data)
    data = conform(data)
    split = last_part(data, HELD_OUT, models[0].settings.delay)
    scores, cases, reasons = _validate(models, data, split)
    best = int(np.nanargmin(scores))
    searched = set(options["search"])
    record = {
        "from": pd.Timestamp(split.test_times[0]).isoformat(),
        "cases": cases,
        "chosen": best,
        "candidates": [
            {
                "settings": model.settings.model_dump(mode="json", include=searched),
                "crps": None if reason else float(score),
                "problem": reason,
            }
            for model, score, reason in zip(models, scores, reasons, strict=True)
        ],
    }
    model = models[best].fit(data)
    return model.restore(
        model.parameters.assign_attrs(search=record), model.training, model.history
    )


def search_table(model: Model) -> pd.DataFrame | None:
    """The candidates of the search that chose `model`, best first, with their validation CRPS."""
    if not (record := model.parameters.attrs.get("search")):
        return None
    rows = [
        {
            **{name: str(value) for name, value in each["settings"].items()},
            "crps": math.nan if each["crps"] is None else each["crps"],
            "outcome": "chosen" if i == record["chosen"] else each["problem"],
        }
        for i, each in enumerate(record["candidates"])
    ]
    return pd.DataFrame(rows).sort_values("crps", kind="stable", ignore_index=True)


def search_note(model: Model) -> str | None:
    """One sentence on what the search chose, and on which cases."""
    if not (record := model.parameters.attrs.get("search")):
        return None
    best = record["candidates"][record["chosen"]]
    choice = ", ".join(f"{name}: {value}" for name, value in best["settings"].items())
    return (
        f"Of {len(record['candidates'])} candidates, {choice} had the lowest CRPS "
        f"({best['crps']:.4g}) on the {record['cases']:,} training cases issued from "
        f"{record['from'][:10]}, which were held out for the search."
    )


def _validate(
    models: list[Model], data: xr.Dataset, split: Split
) -> tuple[np.ndarray, int, list[str]]:
    """Mean CRPS on the cases common to all, their number, and why any candidate dropped out."""
    training = split.training_data(data)
    observed = data["observation"].where(split.test).sel(time=split.test_times)
    scores: dict[int, np.ndarray] = {}
    reasons = [""] * len(models)
    for i in track(range(len(models)), f"Searching {models[0].method}"):
        trial = create(models[i].method, **models[i].settings.model_dump(exclude_unset=True))
        try:
            forecast = trial.fit(training).predict(data, times=split.test_times)
        except PostcastError as error:
            reasons[i] = str(error)
            continue
        scores[i] = forecast.crps(observed).values.ravel().astype(np.float32)
    if not scores:
        raise PostcastError(f"search: no candidate could be fitted: {reasons[0]}")
    cover = {i: np.isfinite(score).sum() for i, score in scores.items()}
    for i in [i for i in scores if cover[i] < _LEAST_COVER * max(cover.values())]:
        reasons[i] = "it forecast too few of the held-out cases"
        del scores[i]
    common = np.logical_and.reduce([np.isfinite(score) for score in scores.values()])
    if not common.any():
        raise PostcastError(
            "search: no held-out case has an observation and a forecast from every candidate; "
            "train on a longer period"
        )
    means = np.full(len(models), np.nan)
    for i, score in scores.items():
        means[i] = score[common].mean(dtype=float)
    return means, int(common.sum()), reasons

"""Trying models on the end of the training period, where none may spoil the others' trial."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE, case_array
from postcast.errors import PostcastError
from postcast.models.base import Model
from postcast.models.blend.weights import SCORED_LEVELS, scores
from postcast.progress import track
from postcast.training.as_of import last_part

_LEAST_CASES = 10  # held out; from fewer, the scores would be chance
_LEAST_COVER = 0.5  # of the cases that the model with the most forecasts


@dataclass(frozen=True)
class Validation:
    """Empty where the data were too few to hold some out."""

    score: dict[str, np.ndarray] = field(default_factory=dict)  #: each model's mean, by lead
    cases: np.ndarray = field(default_factory=lambda: np.zeros(1))  #: by lead
    problems: dict[str, str] = field(default_factory=dict)  #: why a model has no score
    start: str = ""

    def mean(self, name: str) -> float:
        return float(np.average(self.score[name], weights=self.cases))

    def expected(self, names: list[str], leads: int) -> np.ndarray:
        """The score to expect on (lead, model). A lead's ranking is half that over all leads."""
        if not self.score:
            return np.zeros((leads, len(names)))
        by_lead = np.stack([self.score[name] for name in names], -1)
        overall = np.array([self.mean(name) for name in names])
        by_lead[self.cases < _LEAST_CASES] = overall
        return (by_lead + overall * by_lead.mean(-1, keepdims=True) / (overall.mean() or 1.0)) / 2


def validate(
    models: Mapping[str, Model], data: xr.Dataset, share: float, delay: timedelta
) -> Validation:
    """Fit each model to the start of `data`, and score its forecasts of the last `share`."""
    observed = np.isfinite(case_array(data["observation"], data)).any(axis=(1, 2))
    try:
        split = last_part(data.isel(time=observed), share, delay)
    except PostcastError:
        return Validation()
    data = data.isel(time=observed)
    training, held_out = split.training_data(data), data.sel(time=split.test_times)
    truth = case_array(held_out["observation"].where(split.test), held_out)
    if np.isfinite(truth).sum() < _LEAST_CASES:
        return Validation()
    quantiles, problems = {}, {}
    for name in track(list(models), "Validating"):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the fit that counts will repeat them
                forecast = models[name].unfitted().fit(training).predict(data, split.test_times)
            quantiles[name] = forecast.quantile(SCORED_LEVELS).transpose(*CASE, ...).values
        except Exception as error:  # whatever goes wrong, the other models still serve
            problems[name] = in_words(error)
    cover = {name: np.isfinite(q.sum(-1) + truth).sum() for name, q in quantiles.items()}
    for name in [n for n in cover if cover[n] <= _LEAST_COVER * max(cover.values())]:
        problems[name] = "it forecast too few of the held-out cases"
        del quantiles[name]
    if not quantiles:
        return Validation()
    score = scores(np.stack([*quantiles.values()], -2), truth)
    cases = np.isfinite(score[..., 0]).sum((0, 2))
    by_lead = np.nansum(score, (0, 2)) / np.maximum(cases, 1)[:, None]
    means = dict(zip(quantiles, by_lead.T, strict=True))
    return Validation(means, cases, problems, str(split.test_times[0])[:10])


def in_words(error: Exception) -> str:
    return str(error) if isinstance(error, PostcastError) else f"it failed with {error!r}"

"""Trying models on the end of the training period, where none may spoil the others' trial."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE, case_array
from postcast.datasets.cases.quantity import target
from postcast.errors import PostcastError
from postcast.models.base import Model
from postcast.models.blend.weights import SCORED_LEVELS, scores
from postcast.progress import track
from postcast.training.as_of import last_part

_LEAST_CASES = 10  # held out; from fewer, the scores would be chance
_TRUSTED_DATES = 15  # held out, at which half of a difference in score is taken to be real
_WIDTH_DATES = 150  # held out, at which the width is corrected by half
_LEAST_COVER = 0.5  # of the cases that the model with the most forecasts


@dataclass(frozen=True)
class Validation:
    """Empty where the data were too few to hold some out."""

    score: dict[str, np.ndarray] = field(default_factory=dict)  #: each model's mean, by lead
    cases: np.ndarray = field(default_factory=lambda: np.zeros(1))  #: by lead
    problems: dict[str, str] = field(default_factory=dict)  #: why a model has no score
    start: str = ""
    #: Each model's quantiles on (case, level), and the observations of those cases.
    quantiles: dict[str, np.ndarray] = field(default_factory=dict)
    observed: np.ndarray = field(default_factory=lambda: np.empty(0))
    dates: int = 0

    @property
    def trust(self) -> float:
        return self.dates / (self.dates + _TRUSTED_DATES)

    def mean(self, name: str) -> float:
        return float(np.average(self.score[name], weights=self.cases))

    def expected(self, names: list[str], leads: int) -> np.ndarray:
        """The score to expect on (lead, model). A lead's ranking is half that over all leads."""
        if not self.score:
            return np.zeros((leads, len(names)))
        by_lead = np.stack([self.score[name] for name in names], -1)
        overall = np.array([self.mean(name) for name in names])
        by_lead[self.cases < _LEAST_CASES] = overall
        both = (by_lead + overall * by_lead.mean(-1, keepdims=True) / (overall.mean() or 1.0)) / 2
        return both - (1 - self.trust) * (both - both.min(-1, keepdims=True))

    def width(self, weights: Mapping[str, float]) -> float:
        """The factor that gives the blend's 70 % and 90 % intervals their stated coverage.

        A mean of quantiles is as wide as its models, but more accurate, and so usually too wide.
        Few dates say little, so they move the factor only part of the way from one.
        """
        if not self.score:
            return 1.0
        blend = np.sum([weight * self.quantiles[name] for name, weight in weights.items()], axis=0)
        median = blend[:, 4:6].mean(1, keepdims=True)
        miss = self.observed[:, None] - median
        reach = np.where(miss > 0, blend[:, :-3:-1], blend[:, :2]) - median
        usable = (np.abs(reach) > 0).all(1)  # neither missing nor certain, as at night
        if usable.sum() < _LEAST_CASES:
            return 1.0
        needed = np.quantile(miss[usable] / reach[usable], [0.9, 0.7], axis=0).diagonal().mean()
        return float(needed.clip(0.7, 1.4) ** (self.dates / (self.dates + _WIDTH_DATES)))


def validate(
    models: Mapping[str, Model], data: xr.Dataset, share: float, delay: timedelta
) -> Validation:
    """Fit each model to the start of `data`, and score its forecasts of the last `share`."""
    if target(data).is_angle:
        return Validation()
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
    known, start = np.isfinite(truth), str(split.test_times[0])[:10]
    kept = {name: values[known] for name, values in quantiles.items()}
    dates = len(np.unique(split.test_times.astype("M8[D]")))
    return Validation(means, cases, problems, start, kept, truth[known], dates)


def in_words(error: Exception) -> str:
    return str(error) if isinstance(error, PostcastError) else f"it failed with {error!r}"

"""The `auto` method."""

from typing import Any

import numpy as np
import xarray as xr
from pydantic import Field

from postcast.datasets.cases.layout import case_array, has_forecast, moments
from postcast.datasets.cases.quantity import target
from postcast.errors import PostcastError
from postcast.models import regressors
from postcast.models.base import Model
from postcast.models.blend.candidates import PLAIN, Effort, Survey, candidates
from postcast.models.blend.combination import Combination, WeightSettings
from postcast.models.blend.validation import Validation
from postcast.models.features import as_departures
from postcast.models.keywords import takes
from postcast.models.registry import create

_POOR = 0.05  # a candidate that is expected to score this much worse than the best is dropped
_TRIAL_CASES = {"fast": 30_000, "normal": 100_000, "best": 400_000}
_TRIAL_SITES = 3


class AutoSettings(WeightSettings):
    effort: Effort = "normal"
    """How much work is done: `fast`, `normal` or `best`. It sets the candidates and their sizes,
    and never depends on the clock."""
    predictors: regressors.Predictors = Field(default_factory=lambda: ["all"])
    """The variables that the candidates may use, beside the standard features."""


class Auto(Combination):
    """Tries the methods that suit the data, drops the poor ones, and blends the rest.

    The candidates are scored on the end of the training period, and those that are kept are then
    fitted to all of it. `candidates`, `weights` and `importance` tell what was found.

    >>> import postcast as pc
    >>> data = pc.simulate().isel(lead=[0], station=[0])
    >>> model = pc.Auto(effort="fast").fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).quantile([0.1, 0.9]).shape
    (1, 1, 1, 2)
    """

    method = "auto"
    settings_class = AutoSettings
    handles_angles = True  # by the one candidate that does
    _reserve = PLAIN
    _sets_width = True
    settings: AutoSettings

    @takes(AutoSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    def _candidates(self, sample: xr.Dataset, sites: int) -> dict[str, Model]:
        if not has_forecast(sample):
            raise PostcastError(
                "auto corrects a raw forecast, and the data hold none; add `forecasts`, or use "
                "regression for large-scale fields and autoregression for observations alone"
            )
        if not _usable(sample).any():
            raise PostcastError(
                "auto: no training case has both a forecast and an observation; check the period "
                "and the stations"
            )
        if target(sample).is_angle:
            return {"emos": create("emos")}
        predictors = as_departures(sample, regressors.resolve([], self.settings.predictors, sample))
        survey = Survey.of(sample, sites, self.possible, predictors)
        entries = candidates(survey, self.settings.effort)
        return {name: create(**entry) for name, entry in entries.items()}

    def _trial_data(self, sample: xr.Dataset) -> xr.Dataset:
        """Of much data, some sites are enough to rank the candidates."""
        cases = _usable(sample).sum((0, 1))
        sites = np.flatnonzero(cases)
        step = min(
            -(-cases.sum() // _TRIAL_CASES[self.settings.effort]), len(sites) // _TRIAL_SITES
        )
        return sample.isel(station=sites[:: max(step, 1)])

    def _keep(self, validation: Validation, names: list[str]) -> list[str]:
        limit = min(map(validation.mean, names)) * (1 + _POOR / validation.trust)
        return [name for name in names if validation.mean(name) <= limit]


def _usable(sample: xr.Dataset) -> np.ndarray:
    return np.isfinite(case_array(sample["observation"] - moments(sample)[0], sample))

"""Multiple, stepwise and ridge regression on the pattern (Gutiérrez et al. 2004, §3.4)."""

from typing import Any, Literal

import pandas as pd
import xarray as xr

from postcast.models.downscaling.base import TrainingDays
from postcast.models.downscaling.linear import LinearModel, LinearSettings, Ridge, coefficient_rows
from postcast.models.keywords import takes
from postcast.training.least_squares import least_squares


class RegressionSettings(LinearSettings):
    ridge: Ridge = 0.0
    """The penalty on the slopes, or `auto` for each site's best by cross-validation."""
    stepwise: bool | Literal["aic", "bic"] = False
    """Adds or drops one component at a time while this criterion falls: `aic`, or `bic`, for which
    True stands."""


class Regression(LinearModel):
    """Each station's value is linear in the principal components, with a normal error.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1], fields=True)
    >>> model = pc.Regression(components=3).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'parametric'
    """

    method = "regression"
    settings_class = RegressionSettings
    settings: RegressionSettings

    @takes(RegressionSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    def _learn(self, cases: TrainingDays, shared: xr.Dataset) -> xr.Dataset:
        (family, y), x = self._target(cases), self._tensor(cases.scores)
        stepwise = self.settings.stepwise
        criterion: Literal["aic", "bic"] = "aic" if stepwise == "aic" else "bic"
        fit = least_squares(x, y, self.settings.ridge, criterion if stepwise else None)
        return self._output(family, fit, x, y)

    def notes(self) -> list[str]:
        ridge = self.settings.ridge
        raised = 0 if ridge == "auto" else int((self.parameters["ridge"] > ridge).sum())
        note = f"{raised:,} fits had under two cases a coefficient, so their ridge was raised."
        return super().notes() + [note] * (raised > 0)

    def coefficient_table(self) -> pd.DataFrame:
        return coefficient_rows(self.parameters, ["cases", "scale", "intercept"])

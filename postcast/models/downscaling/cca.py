"""Canonical correlation between the pattern and the stations (Gutiérrez et al. 2004, §3.5)."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
import torch
import xarray as xr
from pydantic import Field
from scipy.special import chdtrc
from torch import Tensor

from postcast.models.downscaling.base import TrainingDays
from postcast.models.downscaling.linear import LinearModel, LinearSettings, coefficient_rows
from postcast.models.keywords import takes
from postcast.training.least_squares import least_squares


class CCASettings(LinearSettings):
    modes: Annotated[int, Field(ge=1)] | None = None
    """The canonical pairs to keep. If not given, those that pass Bartlett's test at 5 %."""
    local_components: Annotated[int, Field(ge=1)] | None = None
    """EOFs of the observations. If not given, 20, or a tenth of the cases if that is fewer."""


class CCA(LinearModel):
    """Predicts each station from the pattern's leading canonical variates.

    `parameters` hold each mode's `correlation`, the `canonical_weights` that give its variate, and
    the anomalies that go with one unit of it: `canonical_pattern` and `local_pattern`.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1], fields=True)
    >>> model = pc.CCA(modes=2).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'parametric'
    """

    method = "cca"
    settings_class = CCASettings
    settings: CCASettings

    @takes(CCASettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    def _learn(self, cases: TrainingDays, shared: xr.Dataset) -> xr.Dataset:
        (family, y), x = self._target(cases), self._tensor(cases.scores)
        # A gap takes its regression estimate, which keeps the covariance with the pattern.
        filled = y if y.isfinite().all() else torch.where(y.isfinite(), y, least_squares(x, y)(x))
        size = self.settings.local_components or min(20, max(1, len(x) // 10))
        left, to_left = _whitened(x, x.shape[1])
        right, _ = _whitened(filled / filled.std(0).clamp(min=1e-12), size)
        rotation, correlation, _ = torch.linalg.svd(left.T @ right, full_matrices=False)
        rho = correlation.clamp(max=1 - 1e-12).cpu().numpy()
        modes = self.settings.modes or _significant(rho, len(x), left.shape[1], right.shape[1])
        weights = (to_left @ rotation)[:, :modes] * (len(x) - 1) ** 0.5
        modes, variates = weights.shape[1], x @ weights
        fit = least_squares(variates, y)
        # The stations share the cost of having chosen the variates.
        freedom = fit.freedom + modes * (left.shape[1] - modes) / right.shape[1]
        on_components = replace(fit, slopes=fit.slopes @ weights.T, freedom=freedom)
        patterns = torch.cov(x.T).reshape(len(weights), -1) @ weights
        return self._output(family, on_components, x, y).assign(
            correlation=xr.DataArray(rho[:modes], {"mode": np.arange(1, modes + 1)}),
            canonical_weights=(("mode", "component"), weights.T.cpu().numpy()),
            canonical_pattern=(("mode", "component"), patterns.T.cpu().numpy()),
            local_pattern=(("mode", "station"), fit.slopes.T.cpu().numpy()),
        )

    def coefficient_table(self) -> pd.DataFrame:
        return coefficient_rows(self.parameters, ["cases", "scale", "intercept"])


def _whitened(values: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Up to `count` principal components of unit length, and the matrix that gives them."""
    scores, size, axes = torch.linalg.svd(values - values.mean(0), full_matrices=False)
    count = max(1, min(count, int((size > 1e-8 * size[0]).sum())))
    return scores[:, :count], axes[:count].T / size[:count].clamp(min=1e-12)


def _significant(rho: np.ndarray, cases: int, p: int, q: int) -> int:
    """The number of modes before the rest, by Bartlett's test at 5 %, may be uncorrelated."""
    statistic = -(cases - 1 - (p + q + 1) / 2) * np.log1p(-(rho[::-1] ** 2)).cumsum()[::-1]
    skipped = np.arange(len(rho))
    passed = chdtrc((p - skipped) * (q - skipped), statistic) < 0.05
    return max(1, int(passed.cumprod().sum()))

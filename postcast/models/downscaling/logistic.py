"""Logistic regression of events on the pattern (Gutiérrez et al. 2004, §3.4.3)."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
import torch
import xarray as xr
from pydantic import Field
from torch import Tensor, nn

from postcast.datasets.config.field_source import Numbers
from postcast.errors import PostcastError
from postcast.models.downscaling.base import DownscalingSettings, TrainingDays
from postcast.models.downscaling.linear import coefficient_rows
from postcast.models.downscaling.mixing import Local
from postcast.models.downscaling.network import NetworkModel
from postcast.models.keywords import takes
from postcast.training.likelihood import logistic_regression


class LogisticSettings(DownscalingSettings):
    thresholds: Numbers | None = None
    """The events. If not given, the experiment's."""
    levels: Annotated[int, Field(ge=0, le=100)] = 11
    """How many further thresholds lie at each site's quantiles."""
    ridge: Annotated[float, Field(ge=0)] = 1.0
    """The penalty on the slopes: the inverse of scikit-learn's `C`."""


class Exceedance(nn.Module):
    """P(Y > threshold) on (case, station, event), and the thresholds."""

    thresholds: Tensor

    def __init__(self, fitted: xr.Dataset) -> None:
        super().__init__()
        self.slopes = nn.Parameter(torch.tensor(fitted["slopes"].values))
        self.intercept = nn.Parameter(torch.tensor(fitted["intercept"].values))
        self.register_buffer("thresholds", torch.tensor(fitted["threshold"].values))

    def forward(self, scores: Tensor) -> tuple[Tensor, Tensor]:
        logit = (scores @ self.slopes.flatten(0, 1).T).unflatten(1, self.intercept.shape)
        return (logit + self.intercept).sigmoid(), self.thresholds.expand_as(logit)


class Logistic(NetworkModel):
    """One logistic regression for each station and threshold.

    Further thresholds at the station's quantiles make a whole distribution of it: each interval
    between two thresholds puts its probability on the mean of its training observations.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1], fields=True)
    >>> model = pc.Logistic(thresholds=[15]).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'ensemble'
    """

    method = "logistic"
    settings_class = LogisticSettings
    settings: LogisticSettings

    @takes(LogisticSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def _outputs(self) -> tuple[str, ...]:
        return ("exceedance", "threshold")

    def _network(self, fitted: xr.Dataset) -> nn.Module:
        return Exceedance(fitted)

    def _learn(self, cases: TrainingDays, shared: xr.Dataset) -> xr.Dataset:
        events, count = (
            np.unique(self.settings.thresholds or cases.thresholds),
            self.settings.levels,
        )
        if not len(events) + count:
            raise PostcastError("logistic: there is no event; give thresholds, or levels above 0")
        ordered = np.sort(cases.observed.T, axis=1)
        # Levels crowd toward both ends, where an interval would otherwise be wide.
        levels = np.sin(np.arange(1, count + 1) / (count + 1) * np.pi / 2) ** 2
        ranks = (levels * np.isfinite(ordered).sum(axis=1, keepdims=True)).astype(int)
        ladder = np.nan_to_num(np.take_along_axis(ordered, ranks, axis=1))
        thresholds = np.hstack([np.broadcast_to(events, (len(ladder), len(events))), ladder])
        order = np.argsort(thresholds, axis=1, kind="stable")
        thresholds = np.take_along_axis(thresholds, order, axis=1)
        x, y, edges = map(self._tensor, (cases.scores, cases.observed, thresholds))
        solved, converged = (
            t.cpu().numpy() for t in logistic_regression(x, y, edges, self.settings.ridge)
        )
        each, means = ("station", "event"), _interval_means(ordered, thresholds)
        return xr.Dataset(
            {
                "threshold": (each, thresholds),
                "stated": (each, (order < len(events)).astype(np.int8)),
                "intercept": (each, solved[..., 0]),
                "slopes": ((*each, "component"), solved[..., 1:]),
                "converged": (each, converged.astype(np.int8)),
                "interval_mean": (
                    ("station", "interval"),
                    means.clip(min=0) if cases.amount else means,
                ),
            },
            attrs={"family": "ensemble" if count else "categorical"},
        )

    def _downscale(self, scores: np.ndarray, season: np.ndarray, fitted: xr.Dataset) -> Local:
        raw = super()._downscale(scores, season, fitted).parameters
        above = _descending(raw["exceedance"], fitted["stated"].values > 0)
        weights = -np.diff(above, axis=-1, prepend=1.0, append=0.0)
        if not self.settings.levels:
            return Local("categorical", {"probabilities": weights, "edges": raw["threshold"]})
        values = np.broadcast_to(fitted["interval_mean"].values, weights.shape).copy()
        return Local("ensemble", {"members": values, "weights": weights}, fixed_values=True)

    def notes(self) -> list[str]:
        failed = int((self.parameters["converged"] == 0).sum())
        note = f"{failed:,} of the logistic fits did not converge; a larger ridge would help."
        return super().notes() + [note] * (failed > 0)

    def coefficient_table(self) -> pd.DataFrame:
        names = ["threshold", "stated", "cases", "converged", "intercept"]
        return coefficient_rows(self.parameters, names).drop(columns="event")


def _descending(above: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """Separate fits can cross. Put them in order, moving the stated events as little as may be."""
    falling = np.minimum.accumulate(np.where(stated, above, 1.0), axis=-1)
    floor = np.maximum.accumulate(np.where(stated, falling, 0.0)[..., ::-1], axis=-1)[..., ::-1]
    return -np.sort(-np.clip(above, floor, falling), axis=-1)


def _interval_means(observed: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """The mean of each station's values in (threshold, next threshold], and at both ends."""
    stations, size = len(observed), thresholds.shape[1] + 1
    present = np.isfinite(observed)
    interval = sum(observed > edge[:, None] for edge in thresholds.T)
    cell = (interval + size * np.arange(stations)[:, None])[present]
    total = np.bincount(cell, observed[present], stations * size).reshape(stations, size)
    count = np.bincount(cell, minlength=stations * size).reshape(stations, size)
    low = np.pad(thresholds + 1e-9, ((0, 0), (1, 0)), constant_values=-np.inf)
    high = np.pad(thresholds, ((0, 0), (0, 1)), constant_values=np.inf)
    empty = np.hstack([thresholds, low[:, -1:]])
    return np.clip(np.where(count > 0, total / np.maximum(count, 1), empty), low, high)

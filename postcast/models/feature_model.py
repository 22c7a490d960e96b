"""What the methods that choose among many features share: a table with a row for each case."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from postcast.datasets.cases.layout import CASE
from postcast.distributions.forecast import Forecast, Status
from postcast.errors import PostcastError
from postcast.models import features, regressors
from postcast.models.base import Model, Settings

FOLDS = 4  #: of the cross-validation that decides when boosting stops
LEAST_CASES = 20
OFTEN_ON_BOUND = 0.05  #: a share of the outcomes, from which errors are no useful target
_BLOCK = 2**18  # cases in memory at a time
_FACTS = ("slope", "median", "low", "high")
_USUAL = "usual."
_ALIKE = 0.9  # a feature this correlated with the raw forecast enters as its departure from it


class FeatureSettings(Settings):
    predictors: regressors.Predictors = Field(default_factory=lambda: [features.STANDARD, "all"])
    """The variables and features to choose from, beside the ensemble's mean."""


class Table(NamedTuple):
    """The cases that have a raw forecast, and in training also an observation."""

    x: np.ndarray  #: (case, feature), without gaps
    raw: np.ndarray  #: the ensemble's mean
    y: np.ndarray
    present: np.ndarray  #: where these cases lie on (time, lead, station)

    @property
    def folds(self) -> np.ndarray:
        """Runs of up to 20 dates in turn, so that every fold has every season."""
        date = np.unique(np.nonzero(self.present)[0], return_inverse=True)[1]
        if date.max() + 1 < FOLDS:
            return np.arange(len(date)) % FOLDS
        return date // np.clip((date.max() + 1) // (2 * FOLDS), 1, 20) % FOLDS

    def of_cases(self, values: np.ndarray) -> np.ndarray:
        """One value a case, from an array that broadcasts to (time, lead, station)."""
        return np.broadcast_to(values, self.present.shape)[self.present]

    def on_cases(self, values: np.ndarray) -> np.ndarray:
        """One value or row a case, laid on (time, lead, station) with NaN elsewhere."""
        placed = np.full((*self.present.shape, *values.shape[1:]), np.nan)
        placed[self.present] = values
        return placed


class FeatureModel(Model):
    """Learns from a sample of the sites together, and then treats each site on its own.

    A missing value of a predictor counts as its median in training.
    """

    settings: FeatureSettings

    @abstractmethod
    def _learn(self, sample: xr.Dataset, stored: xr.Dataset, table: Table) -> xr.Dataset:
        """What all sites share, with the `importance` of each `feature`."""

    @abstractmethod
    def _forecast_block(self, cases: xr.Dataset, past: xr.Dataset | None) -> Forecast: ...

    def _fit_sites(self, data: xr.Dataset, network: xr.Dataset, table: Table) -> xr.Dataset:
        """What each site has of its own."""
        return xr.Dataset()

    @property
    def adaptive(self) -> bool:
        return bool(features.feedback_in(self.settings.predictors))

    @property
    def sitewise(self) -> bool:
        return True

    @property
    def importance(self) -> pd.Series:
        """Each feature's share of what the model learned, the greatest first."""
        shares = self.parameters["importance"].to_series()
        return (shares / (shares.sum() or 1.0)).sort_values(ascending=False, kind="stable")

    def _remember(self, past: xr.Dataset) -> xr.Dataset:
        return regressors.recent_past(past, self.settings.delay, self.settings.predictors)

    def _fit_network(self, sample: xr.Dataset) -> xr.Dataset:
        names = regressors.resolve([features.MEAN], self.settings.predictors, sample)
        table = self._raw_table(sample, sample, names)
        if len(table.y) < LEAST_CASES:
            raise PostcastError(
                f"{self.method} needs {LEAST_CASES} cases with a forecast and an observation, and "
                f"there are {len(table.y)}; train on a longer period"
            )
        stored = _describe(table, names)
        kept = [names.index(name) for name in stored["feature"].values]
        learned = self._learn(sample, stored, _prepared(table._replace(x=table.x[:, kept]), stored))
        return stored.merge(learned, combine_attrs="no_conflicts")

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        parts = []
        for block in _blocks(data):
            table = self._table(block, block, network)
            own = self._fit_sites(block, network, table)
            own["cases"] = (CASE[1:], table.present.sum(0))
            errors = table.on_cases(table.y - table.raw)
            for name in network["feature"].values.tolist():
                if name in features.POSITION:
                    place = features.of_cases(block, name).values
                    own[name] = ("station", np.broadcast_to(place, block.sizes["station"]))
                elif (usual := features.usual(name, errors)) is not None:
                    own[_USUAL + name] = (CASE[1:], usual)
            parts.append(own.assign_coords({dim: block[dim].values for dim in CASE[1:]}))
        return xr.concat(parts, "station", data_vars="minimal").assign_attrs(network.attrs)

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        stored = self.parameters
        for name in features.POSITION.keys() & set(stored.data_vars):  # new files may lack them
            known = stored[name].reindex(station=data["station"].values)
            given = features.of_cases(data, name).values
            data = data.assign({name: known.where(known.notnull(), given).variable})
        parts = [self._forecast_block(block, past) for block in _blocks(data)]
        forecast = parts[0] if len(parts) == 1 else Forecast.concat(parts, "station")
        cases = stored["cases"].sum("lead").reindex(station=data["station"].values, fill_value=0)
        status = np.where(cases.values > 0, Status.OK, Status.POOLED)
        return forecast.with_status(xr.DataArray(status, dims="station"))

    def _raw_table(self, cases: xr.Dataset, past: xr.Dataset | None, names: list[str]) -> Table:
        inputs = regressors.gather(
            regressors.reduced(cases, names), past, names, self.settings.delay
        )
        present = np.isfinite(inputs.error if "observation" in cases else inputs.mean)
        x = inputs.regressors[:, present].T
        return Table(x, inputs.mean[present], inputs.observation[present], present)

    def _table(self, cases: xr.Dataset, past: xr.Dataset | None, stored: xr.Dataset) -> Table:
        names = stored["feature"].values.tolist()
        table = self._raw_table(cases, past, names)
        for column, name in zip(table.x.T, names, strict=True):
            # Once fitted, a site keeps its correction when its observations stop.
            if _USUAL + name in stored:
                own = stored[_USUAL + name].reindex({dim: cases[dim].values for dim in CASE[1:]})
                np.copyto(column, table.of_cases(own.values), where=np.isnan(column))
        return _prepared(table, stored)

    def notes(self) -> list[str]:
        empty = int((self.parameters["cases"].sum("lead") == 0).sum())
        return super().notes() + [f"{empty:,} sites have no training case."] * bool(empty)


def _describe(table: Table, names: list[str]) -> xr.Dataset:
    """How each feature is prepared. Those that never vary are left out."""
    rows = {}
    for name, values in zip(names, table.x.T, strict=True):
        known = np.isfinite(values)
        values, raw, slope = values[known], table.raw[known], 0.0
        if name != features.MEAN:
            if known.sum() < LEAST_CASES or not np.ptp(values):
                continue
            (variance, shared), (_, raw_variance) = np.cov(values, raw)
            if shared**2 > _ALIKE**2 * variance * raw_variance:
                slope = shared / raw_variance
                values = values - slope * raw
                if values.var() < 1e-12 * variance:
                    continue  # a copy of the raw forecast
        margin = np.ptp(values) / 4
        rows[name] = slope, np.median(values), values.min() - margin, values.max() + margin
    columns = zip(_FACTS, np.array([*rows.values()]).T, strict=True)
    return xr.Dataset({f"feature_{n}": ("feature", v) for n, v in columns}, {"feature": [*rows]})


def _prepared(table: Table, stored: xr.Dataset) -> Table:
    """Features stay near their range in training, so that a wild value does little harm."""
    slope, median, low, high = (stored[f"feature_{name}"].values for name in _FACTS)
    x = table.x - slope * table.raw[:, None]
    return table._replace(x=np.where(np.isnan(x), median, x).clip(low, high))


def _blocks(data: xr.Dataset) -> Iterator[xr.Dataset]:
    step = max(1, _BLOCK // (data.sizes["time"] * data.sizes["lead"]))
    for start in range(0, data.sizes["station"], step):
        yield data.isel(station=slice(start, start + step))

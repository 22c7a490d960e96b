"""What the tree methods share: the baseline whose error they learn, and the site's own bias."""

from abc import abstractmethod
from typing import Literal

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE, on_cases
from postcast.distributions.forecast import Forecast
from postcast.distributions.levels import LEVELS
from postcast.models.feature_model import OFTEN_ON_BOUND, FeatureModel, FeatureSettings, Table

SITE_BIAS = "site_bias"
_SITE_CASES = 100  # with fewer, a site's mean error would give away each of its own errors
_PENALTIES = np.logspace(-3, 2, 11)  # of the ridge regression, for each case


class TreeSettings(FeatureSettings):
    baseline: Literal["auto", "linear", "raw", "none"] = "auto"
    """The trees learn the error of a ridge regression on the features (`linear`), that of the
    `raw` forecast, or with `none` the outcome itself. `auto` is `none` where outcomes often lie
    on a bound, as dry days do, and `raw` otherwise."""


class TreeModel(FeatureModel):
    """One set of trees for all sites and leads."""

    settings: TreeSettings

    @abstractmethod
    def _grow(self, table: Table) -> tuple[xr.Dataset, np.ndarray]:
        """The trees for the departures `table.y`, and the importance of each column."""

    @abstractmethod
    def _departures(self, x: np.ndarray) -> np.ndarray:
        """The quantiles at `LEVELS` of the departure from the baseline, on (case, level)."""

    def _learn(self, sample: xr.Dataset, stored: xr.Dataset, table: Table) -> xr.Dataset:
        learned = self._baseline(table)
        counts = table.present.sum(0)
        by_site = counts.shape[1] > 1 and np.median(counts[counts > 0]) >= _SITE_CASES
        x = table.x
        if by_site:
            x = np.c_[x, table.of_cases(_site_bias(table, learned))]
        trees, importance = self._grow(table._replace(x=x, y=table.y - _level(table, learned)))
        learned["importance"] = ("feature", importance[: table.x.shape[1]])
        return learned.merge(trees).assign_attrs(trees.attrs, by_site=bool(by_site))

    def _baseline(self, table: Table) -> xr.Dataset:
        """baseline = `raw_share`·raw + `offset` + `slopes`·features."""
        kind = self.settings.baseline
        if kind == "auto":
            kind = "none" if self.possible.share_on_bounds >= OFTEN_ON_BOUND else "raw"
        offset, slopes = 0.0, np.zeros(table.x.shape[1])
        if kind == "linear":
            offset, slopes = _ridge(table)
        return xr.Dataset(
            {"raw_share": float(kind != "none"), "offset": offset, "slopes": ("feature", slopes)}
        )

    def _fit_sites(self, data: xr.Dataset, network: xr.Dataset, table: Table) -> xr.Dataset:
        if not network.attrs["by_site"]:
            return xr.Dataset()
        return xr.Dataset({SITE_BIAS: (CASE[1:], _site_bias(table, network))})

    def _forecast_block(self, cases: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        stored = self.parameters
        table = self._table(cases, past, stored)
        x = table.x
        if stored.attrs["by_site"]:
            bias = stored[SITE_BIAS].reindex({d: cases[d].values for d in CASE[1:]}, fill_value=0)
            x = np.c_[x, table.of_cases(bias.values)]
        values = table.on_cases(_level(table, stored)[:, None] + self._departures(x))
        return Forecast.quantiles(on_cases(values, cases, "quantile"), LEVELS)


def _ridge(table: Table) -> tuple[float, np.ndarray]:
    """The intercept and slopes for the raw error. Whole dates are held out, since sites agree."""
    centre, spread = table.x.mean(0), table.x.std(0)
    spread[spread == 0] = 1.0
    error = table.y - table.raw
    x, y, folds = (table.x - centre) / spread, error - error.mean(), table.folds
    parts = [
        (x[rows].T @ x[rows], x[rows].T @ y[rows]) for rows in folds == np.c_[: folds.max() + 1]
    ]
    grams, pulls = map(np.array, zip(*parts, strict=True))
    penalties = len(y) * _PENALTIES[:, None, None, None] * np.eye(x.shape[1])
    tried = np.linalg.solve(grams.sum(0) - grams + penalties, (pulls.sum(0) - pulls)[..., None])
    loss = (tried * (grams @ tried - 2 * pulls[..., None])).sum((1, 2, 3))
    slopes = np.linalg.solve(grams.sum(0) + penalties[loss.argmin(), 0], pulls.sum(0)) / spread
    return float(error.mean() - slopes @ centre), slopes


def _level(table: Table, stored: xr.Dataset) -> np.ndarray:
    linear = float(stored["offset"]) + table.x @ stored["slopes"].values
    return float(stored["raw_share"]) * table.raw + linear


def _site_bias(table: Table, stored: xr.Dataset) -> np.ndarray:
    """The mean departure from the baseline on (lead, station), shrunk where cases are few."""
    departures = table.on_cases(table.y - _level(table, stored))
    return np.nansum(departures, 0) / (table.present.sum(0) + _SITE_CASES / 10)

"""The quantile forest beside the package quantile-forest, on simulated cases."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from quantile_forest import ExtraTreesQuantileRegressor

import postcast as pc
from benchmarks.measure import Row, race
from postcast.distributions.levels import LEVELS

FEATURES, TREES, LEAF, SHARE = 12, 100, 5, 0.5


def _cases(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The first feature is the raw forecast. Its bias and its spread depend on three others."""
    random = np.random.default_rng(0)
    x = random.normal(size=(count, FEATURES))
    noise = np.exp(0.4 * x[:, 3]) * random.normal(size=count)
    return x, x[:, 0] + np.sin(2 * x[:, 1]) + 0.5 * x[:, 1] * x[:, 2] + noise


def _ours(x: np.ndarray, y: np.ndarray, training: int) -> np.ndarray:
    """The whole method, from a Dataset to the quantiles."""
    names = ["forecast_mean", *(f"x{i}" for i in range(1, FEATURES)), "observation"]
    columns = {name: ("time", values) for name, values in zip(names, [*x.T, y], strict=True)}
    data = xr.Dataset(columns, {"time": pd.date_range("2000", periods=len(y), freq="h")})
    model = pc.Forest(predictors="all", trees=TREES, leaf_cases=LEAF, feature_share=SHARE)
    forecast = model.fit(data.isel(time=slice(training))).predict(data, data["time"][training:])
    return forecast.parameters["values"].values.reshape(-1, len(LEVELS))


def _peer(x: np.ndarray, y: np.ndarray, training: int) -> np.ndarray:
    """Its fastest: extra trees, with its default of one case kept in a leaf."""
    forest = ExtraTreesQuantileRegressor(
        TREES,
        min_samples_leaf=LEAF,
        max_features=SHARE,
        random_state=0,
    )
    forest.fit(x[:training], (y - x[:, 0])[:training])
    return x[training:, :1] + forest.predict(x[training:], quantiles=LEVELS.tolist())


def beside_peer(training: int) -> Row:
    x, y = _cases(training * 3 // 2)
    losses = {}

    def scored(method: Callable[..., np.ndarray]) -> None:
        miss = y[training:, None] - method(x, y, training)
        losses[method] = (miss * (LEVELS - (miss < 0))).mean()

    row = race(
        f"`forest`: fit {TREES} trees to {training:,} cases, forecast half as many",
        lambda: scored(_ours),
        "quantile-forest, extra trees",
        lambda: scored(_peer),
        repeats=2,
    )
    return replace(row, check=f"pinball loss {losses[_ours]:.3f} against {losses[_peer]:.3f}")


def run() -> Iterator[Row]:
    yield from map(beside_peer, (3_000, 20_000))

"""The quantile forest beside the package quantile-forest, on simulated cases."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import torch
import xarray as xr
from quantile_forest import ExtraTreesQuantileRegressor, RandomForestQuantileRegressor

import postcast as pc
from benchmarks.measure import Row, seconds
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


def _peer(kind: type, x: np.ndarray, y: np.ndarray, training: int) -> np.ndarray:
    """With its default of one case a leaf, which is its fastest."""
    forest = kind(
        TREES,
        min_samples_leaf=LEAF,
        max_features=SHARE,
        n_jobs=torch.get_num_threads(),
        random_state=0,
    )
    forest.fit(x[:training], (y - x[:, 0])[:training])
    return x[training:, :1] + forest.predict(x[training:], quantiles=LEVELS.tolist())


def _race(work: partial, y: np.ndarray) -> tuple[float, float]:
    """The time, and the mean pinball loss."""
    made = []
    taken = seconds(lambda: made.append(work()), repeats=2)
    miss = y[:, None] - made[0]
    return taken, float((miss * (LEVELS - (miss < 0))).mean())


def run() -> Iterator[Row]:
    peers = {"extra trees": ExtraTreesQuantileRegressor, "default": RandomForestQuantileRegressor}
    for training, chosen in ((3_000, peers), (20_000, ["extra trees"])):
        x, y = _cases(training * 3 // 2)
        ours, loss = _race(partial(_ours, x, y, training), y[training:])
        for name in chosen:
            theirs, their_loss = _race(partial(_peer, peers[name], x, y, training), y[training:])
            yield Row(
                f"`forest`: fit {TREES} trees to {training:,} cases, forecast half as many",
                ours,
                f"quantile-forest, {name}",
                theirs,
                check=f"pinball loss {loss:.3f} against {their_loss:.3f}",
            )

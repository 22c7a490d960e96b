"""The SOM beside MiniSom, and analogs beside scikit-learn's search with a NumPy gather."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr
from minisom import MiniSom
from sklearn.decomposition import PCA
from sklearn.neighbors import NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.measure import Row, race, seconds
from postcast.models.downscaling.analogs import Analogs
from postcast.training.lattice import map_errors, organise

DAYS, YEAR, STATIONS, NEIGHBOURS, COMPONENTS = 16_000, 365, 2_500, 25, 20
SHAPE = (10, 10)


def run() -> Iterator[Row]:
    yield from _som()
    yield from _analogs()


def _patterns(days: int, size: int) -> np.ndarray:
    """Simulated principal components, whose variance falls as the inverse of their rank."""
    return np.random.default_rng(0).normal(size=(days, size)) / np.arange(1, size + 1) ** 0.5


def _som() -> Iterator[Row]:
    patterns, many = _patterns(DAYS, 50), torch.tensor(_patterns(10 * DAYS, 50))
    x = torch.tensor(patterns)

    def error(epochs: int) -> float:
        return map_errors(organise(x, SHAPE, epochs=epochs), x, SHAPE)[0]

    def beside(case: str, epochs: Callable[[float], int], passes: int, **more: Any) -> Row:
        """`epochs` gives ours from the error that the peer reaches."""
        peer = MiniSom(*SHAPE, 50, random_seed=0)
        peer.random_weights_init(patterns)
        theirs = seconds(lambda: peer.train(patterns, passes * DAYS, random_order=True), 1)
        count = epochs(goal := peer.quantization_error(patterns))
        row = race(
            case.format(count),
            lambda: organise(x, SHAPE, epochs=count),
            check=f"quantisation error {error(count):.4f} against {goal:.4f}",
            **more,
        )
        return replace(row, peer=f"MiniSom, {passes} pass{'es' * (passes > 1)}", theirs=theirs)

    yield beside(
        "SOM, 16,000 × 50 on 10 × 10, {} epochs",
        lambda _: 30,
        10,
        memory=True,
        larger=lambda: organise(many, SHAPE, epochs=30),
    )
    yield beside(
        "SOM, the {} epochs that reach the error of MiniSom's single pass",
        lambda goal: next((n for n in range(2, 10) if error(n) <= goal), 10),
        1,
    )


def _network(stations: int) -> tuple[xr.Dataset, xr.Dataset]:
    fields = _patterns(DAYS + YEAR, 100) @ np.random.default_rng(1).normal(size=(100, 100))
    observed = np.random.default_rng(2).random((DAYS, 1, stations))
    data = xr.Dataset(
        {"pressure": (("time", "field_lat", "field_lon"), fields.reshape(-1, 10, 10))},
        {
            "time": pd.date_range("1960-01-01", periods=DAYS + YEAR),
            "lead": pd.to_timedelta([0]),
            "station": np.arange(stations),
            "field_lat": np.arange(35.0, 45),
            "field_lon": np.arange(-8.0, 2),
        },
    )
    train = data.isel(time=slice(DAYS)).assign(observation=(("time", "lead", "station"), observed))
    return train, data.isel(time=slice(DAYS, None))


def _analogs() -> Iterator[Row]:
    train, test = _network(STATIONS)
    observed = train["observation"].values[:, 0]
    past, new = (data["pressure"].values.reshape(-1, 100) for data in (train, test))

    def fit(data: xr.Dataset = train) -> Analogs:
        return Analogs(components=COMPONENTS, neighbours=NEIGHBOURS).fit(data)

    def reduce() -> tuple[np.ndarray, np.ndarray]:
        steps = make_pipeline(StandardScaler(), PCA(COMPONENTS))
        return steps.fit_transform(past), steps.transform(new)

    def search(library: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        index = NearestNeighbors(n_neighbors=NEIGHBOURS).fit(library)
        return observed[index.kneighbors(wanted, return_distance=False)]

    model, scores = fit(), reduce()
    members = model.predict(test).parameters["members"].values[:, 0].transpose(0, 2, 1)
    check = f"{(members == search(*scores)).mean():.2%} of the members are the same"
    del members
    few, few_test = _network(STATIONS // 10)
    small = fit(few)
    yield race(
        "Analogs, a year at 2,500 stations from 16,000 days: predict (growth from 250)",
        lambda: model.predict(test),
        "NearestNeighbors and a gather",
        lambda: search(*scores),
        peer_repeats=3,
        memory=True,
        smaller=lambda: small.predict(few_test),
        check=check,
    )
    yield race(
        "Analogs, the same from the fields: fit and predict",
        lambda: fit().predict(test),
        "StandardScaler, PCA, NearestNeighbors and a gather",
        lambda: search(*reduce()),
        peer_repeats=3,
        memory=True,
        check=f"the observations take {observed.nbytes / 2**20:.0f} MB more",
    )

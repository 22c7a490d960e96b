"""The SOM beside MiniSom, and analogs beside scikit-learn's search with a NumPy gather."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import torch
import xarray as xr
from minisom import MiniSom
from sklearn.decomposition import PCA
from sklearn.neighbors import NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.measure import Row, peak_mb, seconds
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
    ours = seconds(lambda: organise(x, SHAPE))
    error = map_errors(organise(x, SHAPE), x, SHAPE)[0]
    for passes in (10, 1):
        peer = MiniSom(*SHAPE, 50, random_seed=0)
        peer.random_weights_init(patterns)
        theirs = seconds(lambda: peer.train(patterns, passes * DAYS, random_order=True), 1)  # noqa: B023
        goal = peer.quantization_error(patterns)
        if passes == 10:
            yield Row(
                "SOM, 16,000 × 50 on 10 × 10, 30 epochs",
                ours,
                "MiniSom, 10 passes",
                theirs,
                peak_mb(lambda: organise(x, SHAPE)),
                seconds(lambda: organise(many, SHAPE), 1) / ours,
                f"quantisation error {error:.4f} against {goal:.4f}",
            )
            continue
        errors = {n: map_errors(organise(x, SHAPE, epochs=n), x, SHAPE)[0] for n in range(2, 11)}
        epochs = next((n for n, reached in errors.items() if reached <= goal), 10)
        yield Row(
            f"SOM, the {epochs} epochs that reach the error of MiniSom's single pass",
            seconds(lambda: organise(x, SHAPE, epochs=epochs)),  # noqa: B023
            "MiniSom, 1 pass",
            theirs,
            check=f"quantisation error {errors[epochs]:.4f} against {goal:.4f}",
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
    ours, (few, few_test) = seconds(lambda: model.predict(test), 5), _network(STATIONS // 10)
    small = fit(few)
    yield Row(
        "Analogs, a year at 2,500 stations from 16,000 days: predict (growth from 250)",
        ours,
        "NearestNeighbors and a gather",
        seconds(lambda: search(*scores), 5),
        peak_mb(lambda: model.predict(test)),
        ours / seconds(lambda: small.predict(few_test)),
        check,
    )
    yield Row(
        "Analogs, the same from the fields: fit and predict",
        seconds(lambda: fit().predict(test)),
        "StandardScaler, PCA, NearestNeighbors and a gather",
        seconds(lambda: search(*reduce())),
        peak_mb(lambda: fit().predict(test)),
        check=f"the observations take {observed.nbytes / 2**20:.0f} MB more",
    )

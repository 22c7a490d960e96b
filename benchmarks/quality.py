"""Quality control: its cost beside a fit. `python -m benchmarks.quality spoiled|clean` gives
what it saves on spoiled observations, and what it flags and loses on clean ones."""

import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import postcast as pc
from benchmarks.measure import DATA, Row, race
from postcast.datasets.cases.sites import as_stations
from postcast.datasets.config.experiment import load_experiment
from postcast.datasets.simulated.island import simulate
from postcast.quality.series import Series
from postcast.training.as_of import holdout, last_part

CONFIGS = Path(__file__).parents[1] / "configs"
MODELS: dict[str, dict[str, Any]] = {
    "kalman": {"method": "kalman"},
    "rolling emos": {"method": "emos", "window": 40},
    "bayesian-emos": {"method": "bayesian-emos"},
    "auto": {"method": "auto"},
}
CLEAN = (
    *("seoul-tmax", "seoul-tmin", "magdeburg", "hannover", "hannover-10var", "dillingen", "srft"),
    *("innsbruck", "axams-rain", "surfrad-solar", "bilbao"),
    *("downscaling-rain", "downscaling-temperature", "autoregression"),
)


def run() -> Iterator[Row]:
    data = simulate(365, 5000, leads=2, members=10)["temperature"]
    yield race(
        "Quality control of 1.8 million simulated observations",
        lambda: pc.flag_observations(data),
        "our EMOS fit to them",
        lambda: pc.EMOS(quality=False).fit(data),
    )


def spoil(data: xr.Dataset, seed: int = 0, share: float = 0.01) -> xr.Dataset:
    """A quarter each of lost decimal points, wrong signs, 999 and stuck weeks. One lead."""
    random = np.random.default_rng(seed)
    observed = data["observation"].transpose("time", "lead", "station")
    values = observed.values[:, 0].copy()
    each = round(share * np.isfinite(values).sum() / 4)
    cells = random.permutation(np.argwhere(np.isfinite(values[:-8])))
    for time, site in cells[3 * each : 3 * each + max(1, round(each / 7))]:
        values[time + 1 : time + 8, site] = values[time, site]
    decimal, sign, code = (tuple(part.T) for part in np.split(cells[: 3 * each], 3))
    values[decimal] *= 10
    values[sign] *= -1
    values[code] = 999
    return data.assign(observation=observed.copy(data=values[:, None]))


def crps(options: Mapping[str, Any], seen: xr.Dataset, true: xr.Dataset, test_from: Any) -> float:
    """Of a model that is trained on `seen`, and learns from it in the test period."""
    split = holdout(seen, test_from) if test_from else last_part(seen, 0.3)
    model = pc.create(**options).fit(split.training_data(seen))
    forecast = model.predict(seen, times=split.test_times)
    return float(forecast.crps(true["observation"].where(split.test)).mean())


def spoiled(*names: str) -> None:
    data = pc.read(CONFIGS / "seoul-tmax.yaml")
    print("| Model | Clean | Spoiled, three seeds | Unchecked |\n|---|--:|--:|--:|")
    for name in names or MODELS:
        options = MODELS[name]
        clean = crps(options, data, data, "2015")
        seeds = [crps(options, spoil(data, seed), data, "2015") / clean - 1 for seed in range(3)]
        unchecked = crps({**options, "quality": False}, spoil(data), data, "2015")
        changes = ", ".join(f"{change:+.2%}" for change in seeds)
        print(f"| {name} | {clean:.3f} | {changes} | {unchecked:.3f} |", flush=True)


def clean(*names: str) -> None:
    print("| Data | Flagged | Of the ten highest | Changes of CRPS |\n|---|--:|--:|---|")
    for name in names or CLEAN:
        experiment = load_experiment(CONFIGS / f"{name}.yaml")
        data = pc.read(experiment)
        flags, values = pc.flag_observations(data), Series.of(as_stations(data)).observed
        values = np.sort(values[np.isfinite(values)])
        highest = flags["observed"][flags["observed"].astype("f4") >= values[-10]].tolist()
        unchecked: dict[str, dict[str, Any]] = {"climatology": {}}
        if "forecast" in data or "forecast_mean" in data:
            unchecked = {"emos": {}, "kalman": {"outlier_limit": None}}
            if data.sizes["time"] > 10_000:  # tuning the filter would take minutes
                del unchecked["kalman"]
        changes = []
        for method, off in unchecked.items():
            scores = [
                crps({"method": method, **more}, data, data, experiment.test_from)
                for more in ({}, {**off, "quality": False})
            ]
            changes.append(f"{method} {scores[0] / scores[1] - 1:+.2%}")
        share = f"{len(flags)} ({len(flags) / len(values):.3%})"
        print(f"| {name} | {share} | {highest or 'none'} | {', '.join(changes)} |", flush=True)


if __name__ == "__main__":
    os.environ.setdefault("POSTCAST_DATA", str(DATA))
    warnings.simplefilter("ignore", pc.PostcastWarning)
    {"spoiled": spoiled, "clean": clean}[sys.argv[1]](*sys.argv[2:])

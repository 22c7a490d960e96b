"""`auto` with no options on nine public data sets, beside the best scores known for them.

`python -m benchmarks.auto [CONFIG ...]` prints the table of scores, which takes some minutes.
`run` only times one station and one network.
"""

import os
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import xarray as xr

import postcast as pc
from benchmarks.measure import DATA, Row
from postcast.datasets.config.experiment import load_experiment
from postcast.training.as_of import holdout

CONFIGS = Path(__file__).parents[1] / "configs"


class Target(NamedTuple):
    title: str
    best_known: float  #: picked with hindsight among some twenty methods
    published: float | None = None
    rmse: bool = False  #: or else the CRPS


TARGETS = {
    "magdeburg": Target("Magdeburg", 0.730),
    "hannover": Target("Hannover", 0.776),
    "hannover-10var": Target("Hannover, ten variables", 0.599),
    "dillingen": Target("Dillingen", 0.689),
    "innsbruck": Target("Innsbruck, square roots", 0.859, 0.875),  # Jordan et al. 2019
    "srft": Target("Pacific Northwest", 1.365),
    "seoul-tmax": Target("Seoul Tmax, RMSE", 1.453, rmse=True),
    "surfrad-solar": Target("SURFRAD solar", 48.35, 49.68),  # Gneiting, Lerch and Schulz 2023
    "axams-rain": Target("Axams rain", 0.714, 0.742),  # Schlosser et al. 2019
}


class Result(NamedTuple):
    cases: int
    raw: float
    score: float
    coverage: float  #: of the central 90 % interval
    seconds: float  #: to fit, and to forecast the test period


def measure(name: str) -> Result:
    """On the config's split, over every test case that has a raw forecast and an observation."""
    os.environ.setdefault("POSTCAST_DATA", str(DATA))
    experiment = load_experiment(CONFIGS / f"{name}.yaml")
    with warnings.catch_warnings(action="ignore", category=pc.PostcastWarning):
        data = pc.read(CONFIGS / f"{name}.yaml")
    split = holdout(data, experiment.test_from, experiment.train_until)
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=pc.PostcastWarning):
        forecast = pc.Auto().fit(split.training_data(data)).predict(data, split.test_times)
    seconds = time.perf_counter() - start
    raw = pc.Forecast.raw(data.sel(time=split.test_times))
    observed = data["observation"].where(split.test & raw.covered())
    if lost := int((observed.notnull() & ~forecast.covered()).sum()):
        raise RuntimeError(f"{name}: auto left {lost} cases without a forecast")
    low, high = forecast.quantile([0.05, 0.95]).transpose("quantile", ...)
    cases = int(observed.count())
    inside = int(((observed >= low) & (observed <= high)).sum())
    scores = (_score(each, observed, TARGETS[name].rmse) for each in (raw, forecast))
    return Result(cases, next(scores), next(scores), inside / cases, seconds)


def _score(forecast: pc.Forecast, observed: xr.DataArray, rmse: bool) -> float:
    if rmse:
        return float(((forecast.mean() - observed) ** 2).mean()) ** 0.5
    return float(forecast.crps(observed).mean())


def run() -> Iterator[Row]:
    for name, size in (("magdeburg", "one station, 12 years"), ("srft", "969 stations, 52 dates")):
        result = measure(name)
        check = f"CRPS {result.score:.3f}; raw {result.raw:.3f}"
        yield Row(f"`auto`, fit and forecast: {size}", result.seconds, check=check)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(TARGETS):
        sys.exit(f"no data set {unknown.pop()!r}; choose from {', '.join(TARGETS)}")
    print("| Data | Cases | Raw | `auto` | Best known | Ratio | Published | 90 % covers | Time |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    ratios = []
    for name in names or TARGETS:
        target, result = TARGETS[name], measure(name)
        ratios.append(result.score / target.best_known)
        digits = 2 if target.best_known > 10 else 3
        scores = (f"{each:.{digits}f}" for each in (result.raw, result.score, target.best_known))
        cells = [target.title, f"{result.cases:,}", *scores, f"{ratios[-1]:.3f}"]
        cells += [str(target.published or ""), f"{100 * result.coverage:.1f} %"]
        print(f"| {' | '.join(cells)} | {result.seconds:.0f} s |", flush=True)
    print(f"\nGeometric mean of the ratios: {geometric_mean(ratios):.3f}; worst: {max(ratios):.3f}")


if __name__ == "__main__":
    main(sys.argv[1:])

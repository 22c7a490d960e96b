"""`python -m benchmarks.new_places`: `srft`, with every fifth station never observed."""

import os
from pathlib import Path

import postcast as pc
from benchmarks.measure import DATA
from postcast.evaluation.comparing.station_folds import station_folds, unobserved
from postcast.training.as_of import holdout

MODELS = {
    "`emos`": {"method": "emos"},
    "`bayesian-emos`, `window: 25`": {"method": "bayesian-emos", "window": 25},
    "`kalman`": {"method": "kalman"},
    "`auto`": {"method": "auto"},
}


def main() -> None:
    os.environ.setdefault("POSTCAST_DATA", str(DATA))
    data = pc.read(Path(__file__).parents[1] / "configs" / "srft.yaml")
    hidden, split = station_folds(data, 5)[0], holdout(data, "2004-01-31")
    blind, test = unobserved(data, hidden), data.sel(time=split.test_times, station=hidden)
    raw = pc.Forecast.raw(test).crps(test.observation)
    print(f"Raw: CRPS {raw.mean().item():.3f} K on {raw.count().item():,} cases\n")
    print("| Model | CRPS, K | 90 % interval covers | CRPS at the observed stations |")
    print("|---|--:|--:|--:|")
    for name, options in MODELS.items():
        model = pc.create(**options).fit(split.training_data(blind))
        forecast = model.predict(blind, times=split.test_times)
        observed = forecast.crps(blind.observation.sel(time=split.test_times)).mean().item()
        new = forecast.sel(station=hidden)
        crps, pit = new.crps(test.observation).mean().item(), new.pit(test.observation)
        covered = ((pit > 0.05) & (pit < 0.95)).sum().item() / pit.count().item()
        print(f"| {name} | {crps:.3f} | {100 * covered:.0f} % | {observed:.3f} |", flush=True)


if __name__ == "__main__":
    main()

"""`compare` from file to report: EMOS and the three references, with every score."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import properscoring
import xarray as xr

import postcast as pc
from benchmarks.measure import DATA, Row, peak_mb, seconds, threads
from postcast.datasets.config.experiment import Experiment
from postcast.evaluation.comparison import Comparison

SRFT = {
    "forecasts": {
        "path": str(DATA / "ensemble" / "uwme_pnw" / "srft.csv.gz"),
        "valid_time": "date",
        "lead": "48h",
        "station": "station",
        "members": ["CMCG", "ETA", "GASP", "GFS", "JMA", "NGPS", "TCWB", "UKMO"],
    },
    "observations": {"value": "observation"},
    "test_from": "2004-02-01",
    "thresholds": [273.15],
    "models": {"emos": {"method": "emos"}},
}


def simulated_grid(path: Path, rows: int, columns: int, days: int = 40, members: int = 10) -> dict:
    """Write a biased, underdispersed ensemble. The experiment tests its last ten days."""
    rng, shape = np.random.default_rng(0), (days, 1, rows, columns)
    truth = 10 + 3 * rng.standard_normal(shape, np.float32)
    centre = truth + 1 + rng.standard_normal(shape, np.float32)
    forecast = centre[..., None] + rng.standard_normal((*shape, members), np.float32) / 2
    dims, times = ("time", "lead", "lat", "lon"), pd.date_range("2020-01-01", periods=days)
    coords = {
        "time": times,
        "lead": pd.to_timedelta([24], unit="h"),
        "lat": np.linspace(35, 60, rows),
        "lon": np.linspace(-10, 30, columns),
    }
    variables = {"forecast": ((*dims, "member"), forecast), "observation": (dims, truth)}
    xr.Dataset(variables, coords).to_netcdf(path)
    return {
        "forecasts": {"path": str(path)},
        "test_from": times[-9],
        "thresholds": [12],
        "models": {"emos": {"method": "emos"}},
    }


def _row(case: str, keys: dict, folder: Path) -> Row:
    def work() -> Comparison:
        return pc.compare(Experiment.parse(keys, "benchmark"), out=folder / "out")

    results, times = [], []
    memory = peak_mb(lambda: times.append(seconds(lambda: results.append(work()), 1)))
    with threads(2):
        result, two = results.pop(), seconds(work, 1)
    raw = result.forecasts["raw"].parameters["members"]
    observed = result.data["observation"].sel(time=raw["time"])
    theirs = np.nanmean(properscoring.crps_ensemble(observed.values, raw.values))
    check = f"{result.board.cases:,} cases, {len(result.scores)} scores; raw CRPS differs from "
    check += f"properscoring's by {abs(result.score('raw') - theirs):.0e}"
    return Row(case, times[0], peak_mb=memory, check=check, two_threads=two)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = simulated_grid(folder / "small.nc", 100, 100)
        pc.compare(Experiment.parse(small, "benchmark"), out=folder / "out")  # imports and fonts
        if DATA.is_dir():
            yield _row("compare, srft, from file to report", SRFT, folder)
        tenth = _row("compare, 10,000 points × 40 days × 10 members", small, folder)
        large = simulated_grid(folder / "large.nc", 250, 400)
        whole = _row("compare, 100,000 points × 40 days × 10 members", large, folder)
        yield replace(tenth, growth=whole.ours / tenth.ours)
        yield whole

"""`postcast waves` on simulated hindcasts whose error varies with place.

It measures no time. Run it with `python -m benchmarks.wave_regions [FORM]`. The table gives the
error of the sector quantiles at nodes without instruments, calibrated over raw, for three seeds.

The true sea is simulated first, and the hindcast is made from it: storms come at slightly wrong
times, directions are noisy, and heights are multiplied by a factor of place. None of the factors is
built from the calibration's own terms.
"""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from scipy.special import log_ndtr

from postcast.applications.waves.config import WaveConfig
from postcast.applications.waves.run import WaveResult, calibrate_hindcast
from postcast.models.directional_qq.sectors import sector_quantiles

SEEDS = (101, 102, 103)
LAT, LON = np.linspace(37, 41, 8), np.linspace(-1, 5, 10)
NORTH, EAST = (a.ravel() for a in np.mgrid[-1:1:8j, -1:1:10j])
TIMING, TURNING = 0.15, 12.0  # the hindcast's random errors: relative, and in degrees
BUOY_NODE, BUOY_NOISE, ALTIMETER_NOISE = 57, 0.05, 0.08
#: Where each ground track enters in the south and leaves in the north, from west (−1) to east.
TRACKS = ((-0.9, -0.45), (0.05, -0.4), (0.1, 0.55), (0.95, 0.5))
REPEAT = 79  # three-hourly steps between two passes of a track


def shadow(direction: np.ndarray) -> np.ndarray:
    """The hindcast lacks an island, so it is up to 35 % too high in the lee, wherever that is."""
    east, north, angle = EAST - 0.15, NORTH + 0.1, np.radians(direction)
    behind = -east * np.sin(angle) - north * np.cos(angle)
    aside = east * np.cos(angle) - north * np.sin(angle)
    return 1 + 0.35 * (behind > 0) * np.exp(-np.abs(behind) / 0.8 - (aside / 0.2) ** 2)


#: The hindcast over the truth, from the true direction on (time, node).
ERRORS: dict[str, Callable[[np.ndarray], Any]] = {
    "gradient": lambda _: 1 + 0.12 * EAST,
    "change of sign": lambda d: (
        1 + np.tanh(3 * (NORTH + 0.6 * EAST)) * (0.1 + 0.04 * np.cos(np.radians(d - 60)))
    ),
    "basin": lambda _: 1 - 0.18 / (1 + (np.hypot(EAST + 0.5, NORTH - 0.4) / 0.5) ** 6),
    "island's shadow": shadow,
    "no error": lambda _: 1.0,
}


@dataclass(frozen=True)
class Sea:
    """Heights in metres and directions in degrees on (time, node), every three hours."""

    true: np.ndarray
    true_direction: np.ndarray
    hindcast: np.ndarray
    direction: np.ndarray
    seed: int

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.date_range("2000-01-01", periods=len(self.true), freq="3h")


def simulate(error: str, seed: int, years: int = 10) -> Sea:
    """A simulated sea with Weibull heights and two prevailing directions, and its hindcast."""
    rng, steps = np.random.default_rng([seed, list(ERRORS).index(error)]), years * 2922
    apart = np.hypot(EAST[:, None] - EAST, NORTH[:, None] - NORTH)

    def weather(memory: float, width: float) -> np.ndarray:
        mixing = np.linalg.cholesky(np.exp(-apart / width)).T.astype("f4")
        noise = rng.standard_normal((steps, len(EAST)), "f4") @ mixing
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0).astype("f4")

    regime = np.where(weather(0.95, 30) > 0.2, 60, 285)
    direction = (regime + 45 * weather(0.9, 5) + 15 * EAST) % 360
    season = 1 + 0.25 * np.cos(2 * np.pi * np.arange(steps)[:, None] / 2922)
    scale = season * (1.4 + 0.2 * EAST + 0.1 * NORTH + 0.3 * np.cos(np.radians(direction - 300)))
    strength = weather(0.92, 4)
    # Log height varies by about 0.6 for each unit of strength. Mistiming keeps the distribution.
    kept = 1 - (TIMING / 0.6) ** 2 / 2
    mistimed = kept * strength + np.sqrt(1 - kept**2) * weather(0.7, 1)
    true, modelled = (scale * (0.15 + (-log_ndtr(-z)) ** 0.65) for z in (strength, mistimed))
    turned = (direction + TURNING * weather(0.7, 1)) % 360
    return Sea(true, direction, modelled * ERRORS[error](direction), turned, seed)


def instruments(sea: Sea, buoy: bool) -> dict[str, pd.DataFrame]:
    """One table for all tracks, which does not name them; and a buoy in the middle years."""
    rng, steps = np.random.default_rng([sea.seed, 99]), len(sea.true)

    def records(step: np.ndarray, node: np.ndarray | int, noise: float) -> pd.DataFrame:
        step, node = (part.ravel() for part in np.broadcast_arrays(step, node))
        height = sea.true[step, node] * (1 + noise * rng.normal(size=len(step)))
        place = {"lat": LAT[node // len(LON)], "lon": LON[node % len(LON)]}
        return pd.DataFrame({"time": sea.times[step], **place, "height": height.round(2)})

    passes = []
    for number, ends in enumerate(TRACKS):
        column = np.rint((np.linspace(*ends, len(LAT)) + 1) / 2 * (len(LON) - 1)).astype(int)
        step = np.arange(19 * number, steps, REPEAT)[:, None]
        passes.append(records(step, np.arange(len(LAT)) * len(LON) + column, ALTIMETER_NOISE))
    tables = {"altimeter": pd.concat(passes).sort_values("time")}
    if buoy:
        tables["buoy"] = records(np.arange(steps // 4, 3 * steps // 4), BUOY_NODE, BUOY_NOISE)
    return tables


def calibrate(sea: Sea, tables: dict[str, pd.DataFrame], folder: Path, **keys: Any) -> WaveResult:
    """Write the files that a user would have, and run them with the config's other `keys`."""
    folder = Path(tempfile.mkdtemp(dir=folder))  # an earlier result may hold its hindcast open
    shape, dims = (-1, len(LAT), len(LON)), ("time", "lat", "lon")
    fields = {"hs": sea.hindcast, "dir": sea.direction}
    xr.Dataset(
        {name: (dims, values.reshape(shape).astype("f4")) for name, values in fields.items()},
        {"time": sea.times, "lat": LAT, "lon": LON},
    ).to_netcdf(folder / "hindcast.nc")
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    sources = {
        "hindcast": {"path": str(folder / "hindcast.nc")},
        "instruments": {name: {"path": str(folder / f"{name}.csv")} for name in tables},
    }
    return calibrate_hindcast(WaveConfig.parse(sources | keys, "the simulation"), folder)


def error_ratio(sea: Sea, result: WaveResult) -> float:
    """The RMS error of the sector quantiles at nodes without instruments, calibrated over raw."""
    free = np.setdiff1d(np.arange(len(EAST)), result.pairs["node"])
    height, direction = sea.hindcast[:, free], sea.direction[:, free]
    calibrated = result.calibration.or_unchanged().take(free)(height, direction)
    true = sector_quantiles(sea.true[:, free].T, sea.true_direction[:, free].T).values
    raw, left = (
        np.sqrt(np.nanmean((sector_quantiles(values.T, direction.T).values - true) ** 2))
        for values in (height, calibrated)
    )
    return float(left / raw)


def main(form: str | None = None) -> None:
    keys = {"calibration": {"form": form}} if form else {}
    print("| The hindcast's error | Tracks alone | With a buoy |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for error in ERRORS:
            cells: list[list[str]] = [[], []]
            for seed in SEEDS:
                sea = simulate(error, seed)
                for buoy in (False, True):
                    result = calibrate(sea, instruments(sea, buoy), Path(folder), **keys)
                    cells[buoy].append(f"{error_ratio(sea, result):.2f}")
            print(f"| {error} | {', '.join(cells[0])} | {', '.join(cells[1])} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:2])

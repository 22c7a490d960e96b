"""GRIB archives at stations, beside a plain ecCodes loop."""

import tempfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import eccodes
import numpy as np
import pandas as pd

import postcast as pc
from benchmarks.measure import DATA, Row, peak_mb, race
from postcast.datasets.simulated.grib_archive import grib_message

LAT, LON = np.linspace(90, -90, 361), np.arange(720) / 2
NAMES = ("10u", "10v", "2t", "msl", "2d")
FILES, STATIONS = 200, 200
GFS = DATA / "providers/grib/gfs.t12z.pgrbf120.2p5deg.grib2"


def write(folder: Path, packing: str) -> pd.DataFrame:
    """25 runs of 8 steps, a file for each step. Returns the stations."""
    random = np.random.default_rng(0)
    smooth = 280 + 20 * np.cos(np.radians(LAT))[:, None] * np.sin(np.radians(3 * LON))
    fields = [
        grib_message(
            smooth + random.normal(0, 0.5, smooth.shape), LAT, LON, shortName=n, packingType=packing
        )
        for n in NAMES
    ]
    handles = [eccodes.codes_new_from_message(field) for field in fields]
    for number in range(FILES):
        run, step = datetime(2024, 1, 1) + timedelta(days=number // 8), 6 * (number % 8)
        with (folder / f"{number:03}.grib2").open("wb") as file:
            for handle in handles:
                eccodes.codes_set_key_vals(handle, {"dataDate": int(f"{run:%Y%m%d}"), "step": step})
                eccodes.codes_write(handle, file)
    lat, lon = random.uniform(-80, 80, STATIONS), random.uniform(0, 359, STATIONS)
    stations = pd.DataFrame(
        {"station": [f"S{i:03}" for i in range(STATIONS)], "lat": lat, "lon": lon}
    )
    stations.to_csv(folder / "stations.csv", index=False)
    return stations


def plain_loop(folder: Path, stations: pd.DataFrame) -> np.ndarray:
    """Test each message's shortName, decode the match, and interpolate with ready weights."""
    y, x = (90 - stations["lat"].to_numpy()) * 2, stations["lon"].to_numpy() * 2
    first, down, right = y.astype(int) * len(LON) + x.astype(int), y % 1, x % 1
    points = first + np.array([0, 1, len(LON), len(LON) + 1])[:, None]
    weights = np.array(
        [(1 - down) * (1 - right), (1 - down) * right, down * (1 - right), down * right]
    )
    rows = []
    for path in sorted(folder.glob("*.grib2")):
        with path.open("rb") as file:
            while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
                if eccodes.codes_get(handle, "shortName") == "2t":
                    rows.append((eccodes.codes_get_values(handle)[points] * weights).sum(axis=0))
                eccodes.codes_release(handle)
    return np.array(rows)


def archive(packing: str, words: str) -> Row:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stations = write(folder, packing)

        def read(pattern: str = "*.grib2") -> np.ndarray:
            forecasts = {"path": folder / pattern, "value": "2t"}
            data = pc.read(forecasts=forecasts, places=folder / "stations.csv")
            return data["forecast"].values.reshape(-1, STATIONS)

        read("000.grib2")  # imports, and the tables of ecCodes
        tenth = peak_mb(lambda: read("0[01]*.grib2"))
        error = np.abs(read() - plain_loop(folder, stations)).max()
        return race(
            f"GRIB, {words}: {FILES} files × 5 fields of 720 × 361, one at {STATIONS} stations",
            read,
            "ecCodes loop",
            lambda: plain_loop(folder, stations),
            repeats=2,
            memory=True,
            check=f"equal to {error:.0e} K; {tenth:.0f} MB for the first 20 files",
        )


def run() -> Iterator[Row]:
    yield archive("grid_simple", "simple packing")
    yield archive("grid_ccsds", "CCSDS packing")
    if GFS.exists():
        keys = {"path": GFS, "value": "2t"}
        yield race("GRIB: one variable of a whole GFS file", lambda: pc.read(forecasts=keys))

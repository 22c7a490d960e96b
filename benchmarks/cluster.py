"""Gridded EMOS on a simulated ensemble four times the memory of a local cluster.

One worker is killed during the fit and one during scoring. The ensemble is written to a
temporary folder, which needs about 7 GB.
"""

import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

import postcast as pc
from benchmarks.measure import Row
from postcast.training.dask_client import connect

WORKERS, LIMIT = 2, 800 * 10**6
DAYS, MEMBERS, LONGITUDES = 200, 50, 400


def write_ensemble(path: Path, sizes: tuple[int, int, int, int], rows_in_a_chunk: int) -> None:
    """A biased ensemble and its observations, without compression."""
    days, latitudes, longitudes, members = sizes
    rng = dask.array.random.default_rng(0)
    shape, chunks = (days, 1, latitudes, longitudes), (-1, -1, rows_in_a_chunk, -1)
    truth, error = (rng.standard_normal(shape, chunks=chunks, dtype="f4") for _ in range(2))
    noise = rng.random((*shape, members), chunks=(*chunks, -1), dtype="f4")
    case = ("time", "lead", "lat", "lon")
    data = xr.Dataset(
        {
            "forecast": ((*case, "member"), (5 * truth + error)[..., None] + 2 * noise),
            "observation": (case, 5 * truth),
        },
        {
            "time": pd.date_range("2020-01-01", periods=days),
            "lead": pd.to_timedelta([24], unit="h"),
            "lat": 30 + 0.03 * np.arange(latitudes),
            "lon": 0.03 * np.arange(longitudes),
        },
    )
    encoding = {name: {"compressors": None} for name in data.data_vars}
    data.to_zarr(path, consolidated=False, encoding=encoding)


def kill_a_worker(client: Any, after: float) -> threading.Timer:
    victim = min(client.run(os.getpid).values())
    timer = threading.Timer(after, os.kill, (victim, signal.SIGKILL))
    timer.start()
    return timer


def run() -> Iterator[Row]:
    latitudes = -(-4 * WORKERS * LIMIT // (DAYS * LONGITUDES * MEMBERS * 4))
    with tempfile.TemporaryDirectory() as folder:
        write_ensemble(Path(folder) / "grid.zarr", (DAYS, latitudes, LONGITUDES, MEMBERS), 2)
        data = xr.open_zarr(Path(folder) / "grid.zarr", consolidated=False)
        train, test = data.isel(time=slice(150)), data.isel(time=slice(150, None))
        with connect(WORKERS, memory_limit=LIMIT) as client:
            start = time.perf_counter()
            killer = kill_a_worker(client, 3)
            model = pc.EMOS().fit(train)
            killer.join()
            client.wait_for_workers(WORKERS)
            killer = kill_a_worker(client, 3)
            crps = model.predict(test).crps(test["observation"]).mean("time").compute()
            killer.join()
            elapsed = time.perf_counter() - start
        rows = {"lat": slice(None, None, 50)}
        train, test = train.isel(rows).compute(), test.isel(rows).compute()
    expected = pc.EMOS().fit(train).predict(test).crps(test["observation"]).mean("time")
    yield Row(
        f"EMOS fit, predict and score of {data['forecast'].nbytes / 1e9:.1f} GB on {WORKERS} "
        f"workers of {LIMIT / 1e9} GB, two of them killed",
        elapsed,
        check=f"CRPS within {abs(crps.isel(rows) - expected).max().item():.0e} of that in memory",
    )

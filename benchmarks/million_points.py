"""A million simulated grid points, from Zarr to a fitted EMOS, beside reading them alone.

The store is written to a temporary folder, which needs 1.4 GB.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import dask
import xarray as xr

import postcast as pc
from benchmarks.cluster import write_ensemble
from benchmarks.measure import Row, peak_mb, race

DAYS, MEMBERS, SIDE, ROWS_IN_A_CHUNK = 30, 10, 1000, 20


def run() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "grid.zarr"
        write_ensemble(path, (DAYS, SIDE, SIDE, MEMBERS), ROWS_IN_A_CHUNK)
        fitted = {}

        def fit() -> None:
            fitted["model"] = pc.EMOS().fit(pc.read(path, chunks="auto"))

        def read() -> None:
            stored = xr.open_zarr(path, consolidated=False).data_vars.values()
            chunks = (chunk for values in stored for chunk in values.data.to_delayed().flat)
            dask.compute(*map(dask.delayed(len), chunks))

        pc.EMOS().fit(pc.read(path, chunks="auto").isel(lat=slice(ROWS_IN_A_CHUNK)))  # compiles
        peak = peak_mb(fit, whole_process=True)
        slope = float(fitted.pop("model").parameters["coefficients"][..., 1].median())
        row = race(
            f"Default EMOS from Zarr, {SIDE**2:,} points × {DAYS} days × {MEMBERS} members",
            fit,
            "reading alone, by xarray",
            read,
            repeats=1,
        )
    # The ensemble mean is the truth, of variance 25, plus errors of variance 1 and 1/30.
    check = f"memory of the whole process; median slope {slope:.3f}, simulated {25 / 26.033:.3f}"
    yield replace(row, peak_mb=peak, check=check)

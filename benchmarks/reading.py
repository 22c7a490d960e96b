"""Reading files into the data model, beside what a user would write with pandas or xarray."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xarray as xr

import postcast as pc
from benchmarks.measure import DATA, Row, race

PANDAS = "pyarrow read_csv + pandas to_xarray"


def run() -> Iterator[Row]:
    with TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", pc.PostcastWarning)
        folder = Path(name)
        yield _wide_table(folder)
        yield _long_table(folder)
        yield _grid(folder)
        if DATA.is_dir():
            yield _srft()


def _row(
    case: str,
    ours: Callable[[], xr.Dataset],
    peer: str,
    theirs: Callable[[], xr.DataArray],
    tenth: Callable[[], object] | None = None,
) -> Row:
    mine = ours()["forecast"].squeeze()
    other = theirs().squeeze().transpose(*mine.dims)
    same = np.allclose(mine.values, other.values, rtol=1e-12, atol=0, equal_nan=True)
    check = "same values" if same else "DIFFERENT values"
    return race(case, ours, peer, theirs, repeats=2, memory=True, smaller=tenth, check=check)


def _write(path: Path, axes: dict[str, Any], columns: list[str]) -> None:
    rows = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    values = np.random.default_rng(0).normal(10, 5, (len(rows), len(columns))).round(2)
    table = pa.Table.from_pandas(rows.join(pd.DataFrame(values, columns=columns)))
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))


def _axes(days: int, stations: int) -> dict[str, Any]:
    return {
        "time": pd.date_range("2020-01-01", periods=days).strftime("%Y-%m-%d"),
        "lead": [24, 48, 72, 96, 120],
        "station": [f"{k:05}" for k in range(stations)],
    }


def _pandas(path: Path, index: list[str], **options: Any) -> xr.Dataset:
    """The first of `index` is the time."""
    types = {"station": pa.string(), index[0]: pa.timestamp("s")}
    converting = pyarrow.csv.ConvertOptions(column_types=types, **options)
    table = pyarrow.csv.read_csv(path, convert_options=converting).to_pandas()
    return table.set_index(index).to_xarray()


def _wide_table(folder: Path) -> Row:
    members = [f"m{k}" for k in range(10)]
    for stations in (20, 200):
        _write(folder / f"wide{stations}.csv", _axes(1000, stations), ["obs", *members])

    def ours(stations: int = 200) -> xr.Dataset:
        keys = {"issue_time": "time", "lead": "lead", "station": "station", "members": "m*"}
        return pc.read(
            forecasts={"path": folder / f"wide{stations}.csv", **keys}, observations="obs"
        )

    def theirs() -> xr.DataArray:
        data = _pandas(folder / "wide200.csv", ["time", "lead", "station"])
        return data[members].to_dataarray("member")

    return _row("Read a CSV of 1,000,000 rows × 10 members", ours, PANDAS, theirs, lambda: ours(20))


def _long_table(folder: Path) -> Row:
    path = folder / "long.csv"
    _write(path, {**_axes(500, 40), "member": range(10)}, ["value"])

    def ours() -> xr.Dataset:
        keys = {name: name for name in ("lead", "station", "member", "value")}
        return pc.read(forecasts={"path": path, "issue_time": "time", **keys})

    def theirs() -> xr.DataArray:
        return _pandas(path, ["time", "lead", "station", "member"])["value"]

    return _row("Read a long CSV of 1,000,000 rows", ours, PANDAS, theirs)


def _grid(folder: Path) -> Row:
    random = np.random.default_rng(0)
    for rows in (25, 250):
        grid = {"lat": np.linspace(35, 60, rows), "lon": np.linspace(-10, 30, 400)}
        values = random.standard_normal((41, rows, 400, 10), np.float32)
        coords = {"time": pd.date_range("2020-01-01", periods=41), **grid}
        whole = xr.DataArray(values, coords, (*coords, "member"), "t2m")
        whole[:-1].expand_dims(lead=[pd.Timedelta("1D")], axis=1).to_netcdf(folder / f"f{rows}.nc")
        whole[..., 0].to_netcdf(folder / f"o{rows}.nc")

    def ours(rows: int = 250) -> xr.Dataset:
        paths = [{"path": folder / f"{kind}{rows}.nc"} for kind in "fo"]
        return pc.read(forecasts=paths[0], observations=paths[1])

    def theirs() -> xr.DataArray:
        data, observed = (xr.load_dataset(folder / f"{kind}250.nc") for kind in "fo")
        paired = observed["t2m"].rename(time="valid").sel(valid=data["time"] + data["lead"])
        return data.assign(observation=paired)["t2m"]

    case = "Read NetCDF of 100,000 points × 40 days × 10 members, with observations"
    return _row(case, ours, "xarray load_dataset + sel", theirs, lambda: ours(25))


def _srft() -> Row:
    path = DATA / "ensemble/uwme_pnw/srft.csv.gz"
    members = ["CMCG", "ETA", "GASP", "GFS", "JMA", "NGPS", "TCWB", "UKMO"]

    def ours() -> xr.Dataset:
        keys = {"valid_time": "date", "lead": "48h", "station": "station", "members": members}
        return pc.read(forecasts={"path": path, **keys}, observations="observation")

    def theirs() -> xr.DataArray:
        data = _pandas(path, ["date", "station"], timestamp_parsers=["%Y%m%d%H"])
        return data[members].to_dataarray("member").rename(date="time")

    return _row("Read srft (gzip, 969 stations)", ours, PANDAS, theirs)

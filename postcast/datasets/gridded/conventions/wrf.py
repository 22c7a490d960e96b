"""The output of WRF, which keeps its times as characters and its run as an attribute."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.quantity import Quantity
from postcast.errors import PostcastError

#: An attribute of a Dataset: its grid is one position of a nest that moves.
MOVES = "grid_moves"
_RAIN = ("RAINC", "RAINNC", "RAINSH")
_TOTALS = (*_RAIN, "SNOWNC", "GRAUPELNC", "HAILNC", "ACSNOW", "ACSWDNB", "ACLWDNB", "RAIN")
_COMPONENTS = {"U": "x_wind", "U10": "x_wind", "V": "y_wind", "V10": "y_wind"}
_STAGGERED = ("west_east_stag", "south_north_stag")


def is_wrf(data: xr.Dataset) -> bool:
    return {"Time", "south_north", "west_east"} <= set(data.dims) and "XLAT" in data.variables


def wrf_parts(data: xr.Dataset, wanted: Collection[str], file: str) -> list[xr.Dataset]:
    """The file as CF would have it. A nest that moves gives a part for each time.

    `RAIN` is the sum of the model's kinds of rain. It and the staggered variables, which are
    averaged to the cells' centres, are made only if they are `wanted`.
    """
    times: dict[str, Any] = {"time": ("Time", _valid_times(data, file), {"standard_name": "time"})}
    if start := data.attrs.get("SIMULATION_START_DATE") or data.attrs.get("START_DATE"):
        issued = _as_dates([start], file)[0]
        times["reftime"] = ((), issued, {"standard_name": "forecast_reference_time"})
    lat, lon = (data[name].variable.compute() for name in ("XLAT", "XLONG"))
    labels = [n for n in data.variables if str(n).startswith(("XLAT", "XLONG", "XTIME", "Time"))]
    variables = _variables(data.drop_vars(labels), wanted)
    data = xr.Dataset(variables, times, data.attrs).swap_dims(Time="time")

    def placed(part: xr.Dataset, at: int) -> xr.Dataset:
        grid = [axis.isel(Time=at, missing_dims="ignore") for axis in (lat, lon)]
        return part.assign_coords(lat=grid[0], lon=grid[1])

    if all("Time" not in axis.dims or (axis == axis.isel(Time=0)).all() for axis in (lat, lon)):
        return [placed(data, 0)]
    moving = data.assign_attrs({MOVES: 1})
    return [placed(moving.isel(time=[at]), at) for at in range(data.sizes["time"])]


def _variables(data: xr.Dataset, wanted: Collection[str]) -> dict[str, xr.Variable]:
    variables = {str(name): array.variable.copy(deep=False) for name, array in data.items()}
    if bucket := max(0.0, float(data.attrs.get("BUCKET_MM", 0))):  # emptied, and counted in I_*
        for name in (n for n in _RAIN if f"I_{n}" in variables and {n, "RAIN"} & set(wanted)):
            total = variables[name] + bucket * variables[f"I_{name}"]
            variables[name] = variables[name].copy(data=total.values)
    if "RAIN" in wanted and "RAIN" not in variables and "RAINNC" in variables:
        rain = np.sum([variables[name].values for name in _RAIN if name in variables], axis=0)
        stated = {"units": "mm", "description": "total precipitation"}
        variables["RAIN"] = xr.Variable(variables["RAINNC"].dims, rain, stated)
    for name, values in list(variables.items()):
        attrs = {"long_name": values.attrs.get("description"), "units": values.attrs.get("units")}
        attrs["standard_name"] = _COMPONENTS.get(name)
        if name in _TOTALS:
            attrs |= Quantity(period="run", statistic="sum").to_attrs()
        if dim := next((dim for dim in _STAGGERED if dim in values.dims), None):
            if name not in wanted:
                del variables[name]
                continue
            centres = (values.isel({dim: slice(1, None)}) + values.isel({dim: slice(-1)})) / 2
            dims = [str(d).removesuffix("_stag") if d == dim else d for d in values.dims]
            values = variables[name] = xr.Variable(dims, centres.data)
        values.attrs = {key: value for key, value in attrs.items() if value}
        values.encoding.pop("coordinates", None)
    return variables


def _valid_times(data: xr.Dataset, file: str) -> np.ndarray:
    if "Times" in data.variables:
        rows = data["Times"].values.astype(str).reshape(data.sizes["Time"], -1)
        return _as_dates(["".join(row) for row in rows], file)
    for name in ("XTIME", "Time"):
        if name in data.variables and data[name].dtype.kind == "M":
            return pd.DatetimeIndex(data[name].values).round("s").to_numpy()
    raise PostcastError(f"{file}: this WRF file has no times; keep `Times` when you cut it")


def _as_dates(texts: list[str], file: str) -> np.ndarray:
    try:
        return np.array([text.strip().replace("_", "T") for text in texts], "M8[ns]")
    except ValueError:
        raise PostcastError(f"{file}: WRF's time {texts[0]!r} is no date; mend the file") from None

"""The NetCDF files of the program `verif`: Unix seconds and hours, which no variable states."""

from typing import Any

import numpy as np
import xarray as xr

_VALUES = ("obs", "fcst", "ensemble", "ensemble_mean", "x")
_MISSING = "-999"


def is_verif(data: xr.Dataset) -> bool:
    laid_out = {"time", "leadtime", "location"} <= set(data.dims) and {"obs", "fcst"} & set(data)
    return str(data.attrs.get("Conventions")).startswith("verif") or bool(laid_out)


def as_cf(data: xr.Dataset) -> xr.Dataset:
    coords: dict[str, Any] = {}
    if "time" in data.coords:
        times = data["time"].values
        times = times.astype(np.int64).astype("M8[s]") if times.dtype.kind in "iuf" else times
        coords["time"] = ("time", times, {"standard_name": "forecast_reference_time"})
    if "leadtime" in data.coords and data["leadtime"].dtype.kind != "m":
        attrs = {"units": "hours", **data["leadtime"].attrs}
        coords["leadtime"] = ("leadtime", data["leadtime"].values, attrs)
    stated = {k: data.attrs[k] for k in ("units", "long_name", "standard_name") if k in data.attrs}
    described = {n: data[n].assign_attrs(stated | data[n].attrs) for n in _VALUES if n in data}
    return data.assign(described).assign_coords(coords).assign_attrs(Conventions="verif")


def default_keys(data: xr.Dataset) -> dict[str, Any] | None:
    """For a file that `as_cf` has passed: the keys of its forecasts. Its observations are `obs`."""
    if data.attrs.get("Conventions") != "verif":
        return None
    if data.sizes.get("member", 0) > 1 and "ensemble" in data:
        name = "ensemble"
    else:
        name = next((name for name in ("fcst", "ensemble", "x") if name in data), "fcst")
    return {"value": name, "missing": (_MISSING,)}

"""The labels of a gridded file's axes: those that it holds, and those that its path states."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.units import conversion, is_known
from postcast.datasets.notes import count, note
from postcast.datasets.tables.table import tidy
from postcast.errors import PostcastError

#: Marks stations that are only the numbered points of a grid, and so are matched by position.
GRID_POINTS = {"grid_points": 1}


def decoded(data: xr.Dataset, name: str) -> xr.Dataset:
    """`data` with dates, durations, text and hPa on its renamed axes."""
    labels: dict[str, Any] = {}
    for axis in ("time", "issued"):
        if axis in data.variables and data[axis].dtype.kind == "M":
            # Times stored as floats come back a few hundred nanoseconds off.
            flat = pd.DatetimeIndex(data[axis].values.ravel()).round("ms").to_numpy("M8[ns]")
            meaning = {k: v for k, v in data[axis].attrs.items() if k == "standard_name"}
            labels[axis] = (data[axis].dims, flat.reshape(data[axis].shape), meaning)
    if "lead" in data.variables:
        labels["lead"] = (data["lead"].dims, as_leads(data["lead"], name))
    if "station" in data.variables:
        ids = [as_id(label) for label in data["station"].values.ravel().tolist()]
        labels["station"] = (
            data["station"].dims,
            np.array(ids, str).reshape(data["station"].shape),
        )
    elif "station" in data.dims:
        labels["station"] = (
            "station",
            np.arange(data.sizes["station"]).astype(str),
            GRID_POINTS if "lat" in data.coords else {},
        )
    if "level" in data.variables and data["level"].attrs.get("units") == "Pa":
        labels["level"] = (data["level"].dims, data["level"].values / 100, {"units": "hPa"})
    data = data.assign_coords(labels)
    if "time" in data.indexes and (undated := data.indexes["time"].isna()).any():
        note(name, f"dropped {count(undated.sum(), 'step')} without a time")
        data = data.isel(time=~undated)
    return data


def as_id(label: Any) -> str:
    if isinstance(label, bytes):
        return tidy(label.rstrip(b"\x00").decode(errors="replace"))
    return str(int(label)) if isinstance(label, float) and label.is_integer() else tidy(str(label))


def as_leads(lead: xr.DataArray, name: str) -> np.ndarray:
    if lead.dtype.kind == "m":
        return lead.values.astype("timedelta64[ns]")
    units = str(lead.attrs.get("units", "")).partition(" since")[0]
    if not units and name:
        note(name, "the leads state no units and were read as hours")
    fine = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
    if lead.dtype.kind not in "iuf" or (units and units not in fine and not is_known(units)):
        raise PostcastError(f"{name}: cannot read leads in {units or lead.dtype}; store hours")
    seconds = lead.values * (fine.get(units) or conversion(units or "h", "s")[0])
    return np.rint(seconds * 1e3).astype("timedelta64[ms]").astype("timedelta64[ns]")


def as_member(label: str) -> int | str:
    """A member's label in a path: `03` is the number 3, as it would be in the file."""
    return int(label) if label.isdecimal() else label


def with_path_labels(
    data: xr.Dataset, labels: Mapping[str, Any], are_issue_times: bool
) -> xr.Dataset:
    """`data` with what only its path states. Its own times are valid times, unless said so."""
    if "member" in labels and data.sizes.get("member", 1) == 1:
        data = data.isel(member=0, missing_dims="ignore")
        data = data.assign_coords(member=as_member(labels["member"])).expand_dims("member")
    if "station" in labels and data.sizes.get("station", 1) == 1:
        point = {dim: 0 for dim in ("station", "lat", "lon") if data.sizes.get(dim) == 1}
        data = data.isel(point).assign_coords(station=labels["station"])
    has_time = "time" in data.coords and data["time"].dtype.kind == "M"
    if {"issue_time", "lead"} <= set(labels) and not has_time and data.sizes.get("time") == 1:
        data = data.isel(time=0, drop=True)
    meaning = data["time"].attrs.get("standard_name") if has_time else None
    is_issued = "issued" in data.coords or (has_time and are_issue_times)
    is_issued |= has_time and meaning != "time" and "lead" in data.dims
    if "issue_time" in labels and not is_issued:
        data = data.assign_coords(issued=np.datetime64(labels["issue_time"], "ns"))
    if "lead" in labels and "lead" not in data.coords:
        lead = np.timedelta64(labels["lead"], "ns")
        if has_time and not is_issued and "issued" not in data.coords:
            data = data.assign_coords(time=data["time"].variable - lead)
        if "issued" not in data.coords and has_time:
            data["time"].attrs["standard_name"] = "forecast_reference_time"
        data = data.assign_coords(lead=lead)
    return data

"""The two layouts of a file of products: the data model's own axes, or those that CDO reads."""

import re
from datetime import timedelta
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from postcast import __version__
from postcast.datasets.cases.layout import site_dims
from postcast.datasets.cases.quantity import Quantity
from postcast.distributions.forecast import Status
from postcast.errors import PostcastError

Layout = Literal["cf", "cdo"]
_MONTHS = {"month": 1, "season": 3, "year": 12}
_EPOCH = "1970-01-01 00:00:00"
_RELATIONS = {">=": "at_least", "<=": "at_most", ">": "above", "<": "below"}
_PREFIXES = {"quantile": "q", "threshold": "p_", "category": "category_", "member": "member_"}
_SITE_ATTRS = {
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
    "model_elevation": {"long_name": "height of the model's ground", "units": "m"},
    "station_name": {"long_name": "station name"},
}


def for_file(data: xr.Dataset, layout: Layout = "cf") -> xr.Dataset:
    """`data` as they are written: with the bounds of their periods, and times as numbers."""
    if layout not in ("cf", "cdo"):
        raise PostcastError(f"no layout {layout!r}; choose cf or cdo")
    data = data.copy()
    for name, coord in data.coords.variables.items():
        coord.attrs = _SITE_ATTRS.get(str(name), {"long_name": str(name)}) | coord.attrs
        for key in ("grid_points", "grid_shape", "y_descends"):
            coord.attrs.pop(key, None)
    if "member" in data.coords and data["member"].dtype.kind in "OUT":
        data["member"].attrs.pop("standard_name", None)  # a realization is a number
    elif "member" in data.coords:
        data["member"].attrs["units"] = "1"
    if layout == "cdo":
        data = _for_cdo(data)
    elif "lead" in data.indexes:
        data = _with_bounds(data, "lead", np.timedelta64(0, "ns"))
    history = f"calibrated by postcast {__version__}"
    return _encoded(data).assign_attrs(
        {"title": "Calibrated forecast", **data.attrs}, history=history
    )


def _with_bounds(data: xr.Dataset, axis: str, run: Any) -> xr.Dataset:
    """`data` with the period that ends at each label of `axis`. The run starts at `run`."""
    period, end = Quantity.from_attrs(data.attrs).period, data[axis].values
    if period is None or end.dtype.kind not in "Mm":
        return data
    if isinstance(period, timedelta):
        start = end - np.timedelta64(period, "ns")
    elif period == "run" and run is not None:
        start = np.full_like(end, run)
    elif period != "run" and axis == "time":
        days = data.indexes[axis].round("D")  # a month may end at midnight in another zone
        start = (days - pd.DateOffset(months=_MONTHS[period])).to_numpy() + (end - days.to_numpy())
    else:
        return data
    data[axis].attrs["bounds"] = f"{axis}_bounds"
    return data.assign({f"{axis}_bounds": ((axis, "bounds"), np.stack([start, end], axis=-1))})


def _for_cdo(data: xr.Dataset) -> xr.Dataset:
    """A variable for each quantile, event or member, on the valid time and the sites.

    CDO knows one axis of time. Where several runs have several leads, each lead therefore gets
    variables of its own, such as `mean_24h`.
    """
    data = data.drop_vars(["edges", "template_time", "threshold_value"], errors="ignore")
    if "category_probability" in data:
        data = data.drop_vars(["mean", "sd", "quantiles"], errors="ignore")
    data = data.assign(_side_by_side(data)).drop_dims(set(_PREFIXES) & set(data.dims))
    data = data.drop_vars("valid_time", errors="ignore")
    runs, leads = data.indexes["time"], data.indexes["lead"]
    parts = [
        data.isel(lead=at, drop=True).assign_coords(time=runs + lead)
        for at, lead in enumerate(leads.to_pytimedelta())
    ]
    if len(leads) == 1:
        data = parts[0].assign_attrs(forecast_period_hours=leads[0].total_seconds() / 3600)
    elif len(runs) == 1:
        data = xr.concat(parts, "time", "minimal", "minimal", "override")
        data = data.assign_attrs(forecast_reference_time=f"{runs[0].isoformat()}Z")
    else:
        data = _lead_by_lead(parts, leads)
    data["time"].attrs = {"standard_name": "time", "long_name": "valid time", "axis": "T"}
    data = _with_bounds(data, "time", runs.values[0] if len(runs) == 1 else None)
    return _on_cdo_sites(data).transpose("time", *site_dims(data), ...)


def _lead_by_lead(parts: list[xr.Dataset], leads: pd.Index) -> xr.Dataset:
    gaps = {"status": np.int8(Status.MISSING_INPUT)}
    parts = list(xr.align(*parts, join="outer", fill_value=gaps))
    variables = {}
    for part, hours in zip(parts, leads.total_seconds() / 3600, strict=True):
        for name, values in part.data_vars.items():
            named = f"{name}_{hours:g}h".replace(".", "_")
            variables[named] = values.assign_attrs(forecast_period_hours=hours).variable
    return xr.Dataset(variables, parts[0].coords, parts[0].attrs)


def _on_cdo_sites(data: xr.Dataset) -> xr.Dataset:
    """Stations as an unstructured grid, which may have positions and one label in characters."""
    others = [c for c in data.coords if c not in (*data.dims, "lat", "lon")]
    data = data.drop_vars([c for c in others if data[c].dtype.kind not in "fiu"])
    data = data.reset_coords([c for c in others if c in data.coords])
    if "station" not in data.dims:
        return data
    ids, attrs = data["station"].values.astype(str), {"long_name": "station identifier"}
    return data.drop_vars("station").assign_coords(station_id=("station", ids, attrs))


def _side_by_side(data: xr.Dataset) -> dict[str, xr.Variable]:
    variables = {}
    for values in data.data_vars.values():
        dim = next((dim for dim in _PREFIXES if dim in values.dims), None)
        for at, label in enumerate(data[dim].values.tolist() if dim else ()):
            name = _PREFIXES[str(dim)] + _as_name(str(dim), label)
            while name in variables:  # labels that differ only in their punctuation
                name += "_"
            variables[name] = one = values.variable.isel({dim: at})
            said = f"{values.attrs.get('long_name', values.name)}, {dim} {label}"
            one.attrs = {**values.attrs, "long_name": said, str(dim): label}
    return variables


def _as_name(dim: str, label: Any) -> str:
    """`q2_5` is the quantile at 2.5 %, and `p_below_minus_2` the probability of `<-2`."""
    if dim == "quantile":
        label = f"{100 * label:.8g}"
    elif dim == "threshold":
        label = label if isinstance(label, str) else f">{label:.10g}"
        label = re.sub("[<>]=?", lambda sign: f"{_RELATIONS[sign[0]]}_", label).replace(
            "-", "minus_"
        )
    return re.sub(r"[^A-Za-z0-9]+", "_", str(label))


def _encoded(data: xr.Dataset) -> xr.Dataset:
    """Times as numbers, and labels as characters: CF allows no strings on an axis of their name."""
    encoded = {}
    for name, values in data.variables.items():
        if values.dtype.kind in "Mm":
            encoded[name] = _as_numbers(values, data)
        elif values.dtype.kind in "OUT" and values.size and isinstance(values.values.flat[0], str):
            text = np.char.encode(np.array(values.values.tolist()), "utf-8")
            encoded[name] = xr.Variable(values.dims, text, values.attrs | {"_Encoding": "utf-8"})
    coords = {name: encoded.pop(name) for name in list(encoded) if name in data.coords}
    return data.assign_coords(coords).assign(encoded)


def _as_numbers(times: xr.Variable, data: xr.Dataset) -> xr.Variable:
    """In hours, or in seconds if any of the Dataset's times of this kind is no whole hour."""
    kind = times.dtype.kind
    origin: Any = np.datetime64(_EPOCH, "s") if kind == "M" else np.timedelta64(0, "s")
    kin = [(v.values - origin).ravel() for v in data.variables.values() if v.dtype.kind == kind]
    are_hours = not (np.concatenate(kin) % np.timedelta64(1, "h") > np.timedelta64(0, "s")).any()
    unit, word = (
        (np.timedelta64(1, "h"), "hours") if are_hours else (np.timedelta64(1, "s"), "seconds")
    )
    attrs = {"units": word, "dtype": "timedelta64[ns]"}  # by which xarray knows a duration
    if kind == "M":
        attrs = {"units": f"{word} since {_EPOCH}", "calendar": "standard"}
        attrs["units_metadata"] = "leap_seconds: none"
    described = {} if "bounds" in times.dims else times.attrs | attrs
    return xr.Variable(times.dims, (times.values - origin) / unit, described)

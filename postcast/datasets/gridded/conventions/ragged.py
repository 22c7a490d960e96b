"""CF's ragged station files, in which each station has times of its own (CF, appendix H.2)."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from postcast.errors import PostcastError


def on_shared_times(data: xr.Dataset, file: str) -> xr.Dataset:
    """A ragged or incomplete file on (time, station); any other file as it is."""
    for name, marker in data.variables.items():
        if marker.ndim != 1:
            continue
        if (samples := marker.attrs.get("sample_dimension")) in data.dims:
            counts = np.nan_to_num(marker.values).astype(int)
            if (counts < 0).any() or counts.sum() > data.sizes[samples]:
                raise PostcastError(f"{file}: {name!r} counts more values than there are; mend it")
            owners = np.repeat(np.arange(len(counts)), counts)
            owners = np.pad(owners, (0, data.sizes[samples] - len(owners)), constant_values=-1)
            return _spread(data.drop_vars([name]), samples, marker.dims[0], owners, file)
        if (stations := marker.attrs.get("instance_dimension")) in data.dims:
            owners = np.nan_to_num(marker.values, nan=-1).astype(int)
            if owners.max(initial=0) >= data.sizes[stations]:
                raise PostcastError(f"{file}: {name!r} points beyond the last station; mend it")
            return _spread(data.drop_vars([name]), marker.dims[0], stations, owners, file)
    ids = next(
        (v for v in data.variables.values() if v.attrs.get("cf_role") == "timeseries_id"), None
    )
    times = [v for v in data.variables.values() if v.dtype.kind == "M"]
    if ids is None or ids.ndim != 1 or len(times) != 1:
        return data
    if times[0].ndim == 2 and ids.dims[0] in times[0].dims:
        return _from_padded_rows(data, ids.dims[0], times[0].dims, file)
    return _from_rows(data, ids, file) if times[0].dims == ids.dims else data


def _from_padded_rows(
    data: xr.Dataset, stations: Hashable, dims: tuple[Hashable, ...], file: str
) -> xr.Dataset:
    (slots,) = (dim for dim in dims if dim != stations)
    rows = {
        name: values.set_dims({**values.sizes, **{d: data.sizes[d] for d in dims}}).stack(
            {"sample": (stations, slots)}
        )
        for name, values in data.variables.items()
        if slots in values.dims and name != slots
    }
    owners = np.repeat(np.arange(data.sizes[stations]), data.sizes[slots])
    return _spread(data.drop_dims([slots]).assign(rows), "sample", stations, owners, file)


def _from_rows(data: xr.Dataset, ids: xr.Variable, file: str) -> xr.Dataset:
    """Each value has its station's id and position beside it."""
    owners, _ = pd.factorize(ids.values)
    first = np.unique(owners, return_index=True)[1][-(owners.max() + 1) :]
    places = {
        name: xr.Variable("station", values.values[first], values.attrs)
        for name, values in data.variables.items()
        if values.dims == ids.dims and (values is ids or _is_position(name, values))
    }
    return _spread(
        data.drop_vars(places).assign_coords(places), ids.dims[0], "station", owners, file
    )


def _is_position(name: Hashable, values: xr.Variable) -> bool:
    words = ("lat", "lon", "latitude", "longitude", "alt", "altitude", "elevation")
    return "cf_role" in values.attrs or name in words or values.attrs.get("standard_name") in words


def _spread(
    data: xr.Dataset, samples: Hashable, stations: Hashable, owners: np.ndarray, file: str
) -> xr.Dataset:
    """`owners` holds each sample's station, or -1. A time that a station repeats stays repeated."""
    along = {name: v for name, v in data.variables.items() if samples in v.dims}
    clocks = [name for name, v in along.items() if v.dtype.kind == "M" and v.ndim == 1]
    clocks = [name for name in clocks if along[name].attrs.get("standard_name") == "time"] or clocks
    if not clocks:
        raise PostcastError(f"{file}: its ragged series have no times; give `time` CF units")
    clock = along.pop(clocks[0])
    rows = pd.DataFrame({"time": clock.values, "owner": owners})
    rows = rows[rows["time"].notna() & (owners >= 0)]
    rows = rows.assign(repeat=rows.groupby(["time", "owner"]).cumcount(), sample=rows.index)
    table = rows.pivot(index=["time", "repeat"], columns="owner", values="sample")
    table = table.groupby("time").ffill().reindex(columns=range(data.sizes[stations]))
    at = xr.Variable(("time", stations), table.fillna(0).to_numpy(int))
    found = xr.Variable(at.dims, table.notna().to_numpy())
    spread = {}
    for name, values in along.items():
        if values.dtype.kind in "fiu" and name != samples:
            spread[name] = values.compute().isel({samples: at}).where(found)
            spread[name].attrs = values.attrs
    coords = {"time": ("time", table.index.get_level_values("time"), clock.attrs)}
    if (bounds := along.get(clock.attrs.get("bounds"))) is not None:
        first = table.bfill(axis="columns").iloc[:, 0].to_numpy(int)
        spread[clock.attrs["bounds"]] = bounds.compute().isel({samples: xr.Variable("time", first)})
    return data.drop_dims([samples]).assign_coords(coords).assign(spread)

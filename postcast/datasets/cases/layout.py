"""The data model: checking a Dataset, and the statistics of its ensemble.

`forecast` has the dimensions time, lead, site and member, where a site is a `station` or a
`lat, lon` pair. `forecast_mean` and `forecast_sd` may stand in its place. `observation` is what
was observed at time + lead. Large-scale fields lie on `field_lat, field_lon`. A forecast given as
quantiles has one member for each, labelled `quantile 0.1` and so on.
"""

from collections.abc import Hashable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.angles import mean_direction
from postcast.errors import PostcastError, suggest

CASE = ("time", "lead", "station")
FORECASTS = ("forecast", "forecast_mean", "forecast_sd")
CORE = (*FORECASTS, "observation")
DEPARTURE = "group."  #: starts the name of a variable that `Model` makes for a group of members
FIELD_GRID = {"lat": "field_lat", "lon": "field_lon"}
_QUANTILE = "quantile "
Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


def site_dims(data: xr.Dataset | xr.DataArray) -> tuple[str, ...]:
    """`("station",)`, `("lat", "lon")`, or nothing for data without sites."""
    if "station" in data.dims:
        return ("station",)
    return ("lat", "lon") if {"lat", "lon"} <= set(data.dims) else ()


def valid_time(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """time + lead, on (time, lead)."""
    return (data["time"] + data["lead"]).reset_coords(drop=True).rename("valid_time")


def conform(data: xr.Dataset) -> xr.Dataset:
    """Check a Dataset, and restore what selecting one time, lead or station took from it."""
    if not isinstance(data, xr.Dataset):
        raise PostcastError(f"expected an xarray.Dataset, not {type(data).__name__}; see pc.read")
    if "time" not in data.coords:
        raise PostcastError("the data have no 'time' coordinate; give the issue times that name")
    data = _plain_types(data)
    if "forecast" in data and "quantile" in data["forecast"].dims:
        data = as_quantiles(data, "quantile")
    if "lead" not in data.coords and "lead" not in data.dims:
        data = data.assign_coords(lead=np.timedelta64(0, "ns"))
    for dim in (*CASE, "member"):
        if dim in data.coords and dim not in data.dims:
            data = _restore(data, dim)
    if "forecast" in data and "member" not in data["forecast"].dims:
        data = data.assign(forecast=data["forecast"].expand_dims("member", axis=-1))
    if "station" in data.dims and {"lat", "lon"} <= set(data.dims):
        data = data.rename(FIELD_GRID)
    unlabelled = [
        d for d in (*site_dims(data), "member") if d in data.dims and d not in data.coords
    ]
    if unlabelled:
        data = data.assign_coords({dim: np.arange(data.sizes[dim]) for dim in unlabelled})
    _check_labels(data)
    spread = data.variables.get("forecast_sd")
    if (
        spread is not None
        and not spread.chunks
        and (least := np.fmin.reduce(spread.values, None)) < 0
    ):
        raise PostcastError(f"'forecast_sd' holds {least:g}; mark missing values as NaN")
    return data if data.indexes["time"].is_monotonic_increasing else data.sortby("time")


def _plain_types(data: xr.Dataset) -> xr.Dataset:
    """NumPy types for what comes with pandas: categories, times in a zone, numbers as objects."""
    for name, coord in list(data.coords.items()):
        if isinstance(coord.dtype, pd.CategoricalDtype | pd.DatetimeTZDtype) and coord.ndim == 1:
            index = coord.to_index()
            index = index.tz_convert(None) if isinstance(index, pd.DatetimeIndex) else index
            data = data.assign_coords({name: (coord.dims, np.asarray(index), coord.attrs)})
    for name in (name for name in CORE if name in data and data[name].dtype.kind not in "fiub"):
        try:
            data = data.assign({name: data[name].astype(float)})
        except (TypeError, ValueError):
            raise PostcastError(f"{name!r} must hold numbers, with NaN where missing") from None
    return data


def _restore(data: xr.Dataset, dim: str) -> xr.Dataset:
    """Turn a scalar coordinate back into a dimension of the variables that had it."""
    if data[dim].ndim:
        raise PostcastError(f"{dim!r} must be a dimension, but it lies along {data[dim].dims}")
    label = data[dim].values.reshape(1)
    data = data.drop_vars(dim)
    if dim == "station":
        scalars = [name for name in ("lat", "lon", "elevation") if name in data.coords]
        data = data.assign_coords(
            {name: data[name].variable.set_dims(dim) for name in scalars if not data[name].ndim}
        )

    def had_it(name: Hashable) -> bool:
        if dim == "member":
            return name == "forecast"
        on_a_grid = bool({"lat", "field_lat"} & set(data[name].dims))
        return name in CORE or dim == "time" or not on_a_grid

    restored = {name: data[name].expand_dims(dim) for name in data.data_vars if had_it(name)}
    return data.assign(restored).assign_coords({dim: label})


def _check_labels(data: xr.Dataset) -> None:
    if data["time"].dtype.kind != "M" and not isinstance(data.indexes["time"], xr.CFTimeIndex):
        raise PostcastError(f"'time' must hold dates in UTC, not {data['time'].dtype}")
    if data["lead"].dtype.kind != "m":
        raise PostcastError(
            f"'lead' must hold timedeltas, not {data['lead'].dtype}; use pandas.to_timedelta"
        )
    for dim in ("time", "lead", *site_dims(data)):
        index = data.indexes[dim]
        if not len(index):
            raise PostcastError(f"the data are empty along {dim!r}; check the selection")
        if not index.is_unique:
            raise PostcastError(f"{dim} {index[index.duplicated()][0]} occurs twice; keep one")
        if index.hasnans:
            raise PostcastError(f"a label of {dim!r} is missing; drop that entry")
    if (data["lead"].values < np.timedelta64(0, "s")).any():
        raise PostcastError("a lead is negative; 'time' is the issue time and 'lead' follows it")
    allowed = {"time", "lead", *site_dims(data)}
    for name in (name for name in CORE if name in data):
        if extra := set(data[name].dims) - allowed - ({"member"} if name == "forecast" else set()):
            raise PostcastError(
                f"{name!r} has the dimension {extra.pop()!r}; the data model has time, lead, "
                "station (or lat and lon) and, for 'forecast', member"
            )
    for dim in ("time", "lead", *site_dims(data)) if "observation" in data else ():
        if data.sizes[dim] > 1 and dim not in data["observation"].dims:
            raise PostcastError(
                f"'observation' lacks the dimension {dim!r}; it holds what was observed at time + "
                "lead, for each time, lead and site"
            )


def units_of(data: xr.Dataset) -> str | None:
    """The units of the predicted quantity, where the data state them."""
    stated = (data[name].attrs.get("units") for name in CORE[::-1] if name in data)
    return next((str(units) for units in stated if units), None)


def as_quantiles(data: Labelled, dim: str, levels: Sequence[float] | None = None) -> Labelled:
    """`data` with its quantiles along `dim` as members. By default `dim` holds their levels."""
    given = np.asarray(data[dim].values if levels is None else levels)
    if given.dtype.kind not in "fiu" or not ((given > 0) & (given < 1)).all():
        raise PostcastError(
            f"quantile levels lie between 0 and 1, such as 0.9; these are {given.tolist()}"
        )
    if dim != "member" and "member" in data.dims:
        raise PostcastError("the forecast has both members and quantiles; keep one of the two")
    labels = np.array([f"{_QUANTILE}{level:.6g}" for level in given])
    data = data.drop_vars([dim, "member"], errors="ignore")
    data = data if dim == "member" else data.rename({dim: "member"})
    return data.assign_coords(member=labels).isel(member=np.argsort(given))


def quantile_levels(data: xr.Dataset | xr.DataArray) -> np.ndarray | None:
    """The level of each member, if the forecast is given as quantiles."""
    labels = [str(label) for label in data.indexes.get("member", ())]
    if not labels or not all(label.startswith(_QUANTILE) for label in labels):
        return None
    return np.array([float(label.removeprefix(_QUANTILE)) for label in labels])


def has_forecast(data: xr.Dataset) -> bool:
    return "forecast" in data or "forecast_mean" in data


def moments(data: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The ensemble's mean and standard deviation, over the members that are present.

    The variance divides by the number of members, as in Gutiérrez Fernández (2018), eq. 3.24.
    """
    if "forecast" in data:
        return xr.apply_ufunc(
            _member_moments,
            data["forecast"],
            input_core_dims=[["member"]],
            output_core_dims=[[], []],
            dask="parallelized",
            output_dtypes=[float, float],
            dask_gufunc_kwargs={"allow_rechunk": True},
        )
    if "forecast_mean" not in data:
        raise PostcastError("the data hold neither 'forecast' nor 'forecast_mean'; add forecasts")
    mean = data["forecast_mean"]
    return mean, data["forecast_sd"] if "forecast_sd" in data else mean * 0.0


def _member_moments(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = members.reshape(-1, members.shape[-1])
    mean, variance = np.empty(len(rows)), np.empty(len(rows))
    step = max(1, 2**16 // rows.shape[1])
    for start in range(0, len(rows), step):
        block = rows[start : start + step].astype(float)
        missing = ~np.isfinite(block)
        count = rows.shape[1] - np.count_nonzero(missing, axis=1)
        block[missing] = 0.0
        with np.errstate(invalid="ignore"):
            centre = np.einsum("ij->i", block) / count
            block -= centre[:, None]
            block[missing] = 0.0
            spread = np.einsum("ij,ij->i", block, block) / count
        # Identical members have no spread, though their mean is rounded.
        spread[spread < (1e-14 * centre) ** 2] = 0.0
        mean[start : start + step], variance[start : start + step] = centre, spread
    return mean.reshape(members.shape[:-1]), np.sqrt(variance).reshape(members.shape[:-1])


def predictor_names(data: xr.Dataset) -> list[str]:
    """The numeric variables, other than forecast and observation, with one value a case."""
    allowed = {"time", "lead", "member", *site_dims(data)}
    return [
        str(name)
        for name, variable in data.data_vars.items()
        if name not in CORE and set(variable.dims) <= allowed and variable.dtype.kind in "fiub"
        if not str(name).startswith(DEPARTURE)
    ]


def predictor(data: xr.Dataset, name: str) -> xr.DataArray:
    """One named predictor, averaged over members. The observation is never a predictor."""
    if name == "observation":
        raise PostcastError("the observation cannot predict itself; remove it from the predictors")
    if name in ("forecast_mean", "forecast_sd"):
        return moments(data)[name == "forecast_sd"]
    if name not in data.variables:
        raise PostcastError(f"no predictor {name!r}; {suggest(name, predictor_names(data))}")
    values = data[name]
    if values.dtype.kind not in "fiub":
        raise PostcastError(f"the predictor {name!r} holds {values.dtype}; it must be numeric")
    if "member" not in values.dims:
        return values
    from postcast.datasets.cases.quantity import Quantity  # which builds on this module

    turn = Quantity.of(values).turn
    return mean_direction(values, "member", turn) if turn else values.mean("member")


def case_array(values: xr.DataArray, data: xr.Dataset) -> np.ndarray:
    """`values` as a float array on the (time, lead, station) of `data`. It may be a view."""
    sizes = {dim: data.sizes[dim] for dim in CASE}
    if extra := set(values.dims) - set(CASE):
        raise PostcastError(f"{values.name!r} must have one value a case, but has {extra.pop()!r}")
    return np.asarray(values.variable.set_dims(sizes).values, dtype=float)


def on_cases(values: np.ndarray, data: xr.Dataset, *extra: str) -> xr.DataArray:
    """Label an array of (time, lead, station, *extra) like the cases of `data`."""
    coords = {name: c.variable for name, c in data.coords.items() if set(c.dims) <= set(CASE)}
    return xr.DataArray(values, dims=(*CASE, *extra), coords=coords)

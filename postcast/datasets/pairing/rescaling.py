"""Bringing forecasts and observations to one scale: units, and cases with spread."""

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CORE, has_forecast, moments
from postcast.datasets.cases.units import conversion, convert, stated_units
from postcast.datasets.notes import count, note
from postcast.errors import PostcastError, blaming
from postcast.moved import forward

_ZERO_CELSIUS = 273.15
_SAMPLE = 20_000  # cases from which a difference of units is judged

__getattr__ = forward(__name__, "postcast.datasets.cases.roots")


def in_one_unit(data: xr.Dataset, file: str = "the data", units: str | None = None) -> xr.Dataset:
    """`data` in `units`, or else in those of its observations, where both sides state them."""
    stated = {name: stated_units(data[name].attrs.get("units")) for name in CORE if name in data}
    for name in (name for name, own in stated.items() if not own and "units" in data[name].attrs):
        attrs = {key: value for key, value in data[name].attrs.items() if key != "units"}
        data = data.assign({name: data[name].drop_attrs(deep=False).assign_attrs(attrs)})
    units = units or stated.get("observation") or stated.get("forecast_mean")
    for name, own in stated.items():
        own = own or (stated.get("forecast_mean") if name == "forecast_sd" else None)
        if not own or not units or own == units:
            continue
        with blaming(file):
            if conversion(own, units) != (1, 0):
                note(file, f"converted from {own} to {units}")
        values = data[name].assign_attrs(units=own)
        data = data.assign({name: convert(values, units, name == "forecast_sd")})
    return data


def kelvin_mismatch(data: xr.Dataset) -> tuple[str, str] | None:
    """The likely units of forecasts and observations, where they lie about 273 apart."""
    if "observation" not in data or not has_forecast(data):
        return None
    forecast = data["forecast" if "forecast" in data else "forecast_mean"]
    pair = xr.Dataset({"forecast": forecast, "observation": data["observation"]})
    if pair.chunks:  # one block, so that the data stay unread
        pair = pair.isel({dim: slice(sizes[0]) for dim, sizes in pair.chunks.items()})
    pair = pair.isel(member=0, missing_dims="ignore")
    for dim in pair.dims:
        step = min(pair["forecast"].size // _SAMPLE, pair.sizes[dim] // 10)
        pair = pair.isel({dim: slice(None, None, max(1, step))})
    errors = (pair["forecast"] - pair["observation"]).values
    errors = errors[np.isfinite(errors)]
    if len(errors) and np.mean(np.abs(np.abs(errors) - _ZERO_CELSIUS) < 25) > 0.8:
        return ("K", "degC") if np.median(errors) > 0 else ("degC", "K")
    return None


def flag_kelvin(data: xr.Dataset, file: str) -> None:
    if units := kelvin_mismatch(data):
        note(
            file,
            "forecasts and observations lie about 273 apart, as kelvin and Celsius do; write "
            f"`units: {units[0]}` under forecasts and `units: {units[1]}` under observations",
            warn=True,
        )


def without_zero_spread(data: xr.Dataset, file: str) -> xr.Dataset:
    """Cases whose members all agree become missing, and times with no others are dropped."""
    if data.sizes.get("member", 1) == 1 and "forecast_sd" not in data:
        raise PostcastError(f"{file}: one member has no spread; remove `drop_zero_spread`")
    flat = moments(data)[1] == 0
    data = data.assign({name: data[name].where(~flat) for name in CORE if name in data})
    if flat.chunks:
        note(file, "cases without spread were dropped")
        return data
    if flat.all():
        raise PostcastError(f"{file}: no case has spread; check `members`")
    if flat.any():
        note(file, f"dropped {count(int(flat.sum()), 'case')} without spread")
    return data.isel(time=~flat.all([dim for dim in flat.dims if dim != "time"]).values)

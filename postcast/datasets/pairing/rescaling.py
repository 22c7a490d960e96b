"""Bringing forecasts and observations to one scale: units, and cases with spread."""

import xarray as xr

from postcast.datasets.cases.layout import CORE, moments
from postcast.datasets.cases.units import conversion, convert, stated_units
from postcast.datasets.notes import count, note
from postcast.datasets.pairing.periods.trained import require_one_period
from postcast.errors import PostcastError, blaming
from postcast.moved import forward

__getattr__ = forward(__name__, "postcast.datasets.cases.roots")


def in_one_unit(data: xr.Dataset, file: str = "the data", units: str | None = None) -> xr.Dataset:
    """`data` in `units`, or else in those of its observations, where both sides state them."""
    require_one_period(data)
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

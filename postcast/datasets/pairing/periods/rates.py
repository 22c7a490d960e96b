"""Amounts over a period, and the rates that they come to: mm and mm/h, J m-2 and W m-2."""

import xarray as xr

from postcast.datasets.cases.units import conversion, same_dimension

#: Each amount, and what it is for each second.
_PER_SECOND = {"mm": "mm s-1", "kg m-2": "kg m-2 s-1", "J m-2": "W m-2", "J": "W", "m3": "m3 s-1"}


def is_rate(units: str | None) -> bool:
    return any(same_dimension(units, rate) for rate in _PER_SECOND.values())


def is_amount(units: str | None) -> bool:
    return any(same_dimension(units, amount) for amount in _PER_SECOND)


def other_form(values: xr.DataArray, seconds: xr.DataArray) -> xr.DataArray:
    """A mean rate as the amount over `seconds`, or an amount as its mean rate."""
    units = values.attrs.get("units")
    for amount, rate in _PER_SECOND.items():
        if same_dimension(units, rate):
            return _scaled(values, conversion(str(units), rate)[0] * seconds, amount)
        if same_dimension(units, amount):
            return _scaled(values, conversion(str(units), amount)[0] / seconds, rate)
    raise ValueError(f"{units!r} is neither a rate nor an amount")


def _scaled(values: xr.DataArray, factor: xr.DataArray, units: str) -> xr.DataArray:
    kept = {key: value for key, value in values.attrs.items() if key != "standard_name"}
    scaled = values * factor.astype(values.dtype)
    return scaled.drop_attrs(deep=False).assign_attrs(kept, units=units)

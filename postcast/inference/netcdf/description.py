"""What a forecast is of, in the words of the CF conventions."""

import re
from datetime import timedelta
from typing import Any

import xarray as xr

from postcast.datasets.cases.kinds import kind_from_metadata
from postcast.datasets.cases.layout import CORE
from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.units import conversion, is_known, same_dimension

#: The variables that hold values of the quantity itself.
VALUES = ("mean", "quantiles", "forecast")
#: For each kind, CF's name by the units that it implies.
_STANDARD_NAMES = {
    "temperature": {"K": "air_temperature"},
    "precipitation": {
        "m": "lwe_thickness_of_precipitation_amount",
        "kg m-2": "precipitation_amount",
        "m s-1": "lwe_precipitation_rate",
        "kg m-2 s-1": "precipitation_flux",
    },
    "wind_speed": {"m s-1": "wind_speed"},
    "direction": {"degree": "wind_from_direction"},
    "humidity": {"1": "relative_humidity"},
    "cloud_cover": {"1": "cloud_area_fraction"},
    "radiation": {"W m-2": "surface_downwelling_shortwave_flux_in_air"},
    "wave_height": {"m": "sea_surface_wave_significant_height"},
    "visibility": {"m": "visibility_in_air"},
    "discharge": {"m3 s-1": "water_volume_transport_in_river_channel"},
    "pressure": {"Pa": "air_pressure"},
}
#: Words in a variable's name that make it something else than its kind's usual quantity.
_UNUSUAL = re.compile(
    r"dew|d2m|(?<![a-z])td|sst|sea|soil|skin|skt|road|water|wet|gust|fg10|wave|mwd|swell|snow|"
    r"long.?wave|thermal|strd|direct(?!ion)|diffuse|dni|dhi",
    re.IGNORECASE,
)
#: Spellings that UDUNITS reads as postcast does. It takes C for coulombs, and mm/6h for mm·h/6.
_UDUNITS = (
    *("K", "degC", "degF", "1", "%", "degree", "rad", "mm", "cm", "m", "km", "inch", "ft", "mile"),
    *("m s-1", "km h-1", "knot", "mile h-1", "mm h-1", "mm d-1", "kg m-2", "kg m-2 s-1"),
    *("Pa", "hPa", "kPa", "W m-2", "J m-2", "MJ m-2", "W", "kW", "MW", "J", "m3 s-1", "ft3 s-1"),
    *("m2 s-2", "s", "h", "kg m-3"),
)
_ALSO_READ = ("m/s", "km/h", "mm/h", "mm/day", "W/m2", "m3/s", "degrees", "°C", "°F", "knots", "kt")
_STATISTICS = {"sum": "total", "mean": "mean", "min": "minimum", "max": "maximum"}


def udunits(units: str) -> str:
    """`units` as UDUNITS spells them. Unknown units stay as they are."""
    if units in (*_UDUNITS, *_ALSO_READ) or not is_known(units):
        return units
    alike = {usual: conversion(units, usual) for usual in _UDUNITS if same_dimension(units, usual)}
    if same := next((usual for usual, change in alike.items() if change == (1, 0)), None):
        return same
    usual = next((usual for usual, (_, shift) in alike.items() if not shift), None)
    return f"{alike[usual][0]:.12g} {usual}".removesuffix(" 1") if usual else units


def in_words(quantity: Quantity) -> str:
    """Such as `24-hour total of precipitation`."""
    name = "value" if quantity.kind in (None, "other") else str(quantity.kind).replace("_", " ")
    if quantity.period is None:
        return name
    statistic = _STATISTICS.get(str(quantity.statistic), "value")
    if quantity.period == "run":
        return f"{statistic} of {name} since the start of the run"
    period = quantity.period
    length = (
        f"{period / timedelta(hours=1):g}-hour" if isinstance(period, timedelta) else f"{period}'s"
    )
    return f"{length} {statistic} of {name}"


def standard_name(quantity: Quantity, cases: xr.Dataset | None) -> str | None:
    """The one that the files state, or else the kind's usual one, if nothing speaks against it."""
    names = _STANDARD_NAMES.get(quantity.kind or "", {})
    usual = next((n for units, n in names.items() if same_dimension(quantity.units, units)), None)
    stated = [cases[name].attrs for name in reversed(CORE) if cases is not None and name in cases]
    if usual is None:
        return None
    for attrs in stated if len(names) == 1 else ():
        if kind_from_metadata(attrs) == quantity.kind:
            return str(attrs["standard_name"])
    words = (str(attrs.get(key, "")) for attrs in stated for key in ("source_name", "long_name"))
    is_unusual = quantity.kind != "wave_height" and any(
        _UNUSUAL.search(re.sub("short.?wave", "", word, flags=re.IGNORECASE)) for word in words
    )
    return None if is_unusual else usual


def described(data: xr.Dataset, quantity: Quantity, cases: xr.Dataset | None = None) -> xr.Dataset:
    """Products or members with their quantity, period and units, on each variable and the whole.

    `cases` are what was predicted from; they may state the CF name.
    """
    what, data = in_words(quantity), data.copy()
    stated = {key: value for key, value in quantity.to_attrs().items() if "bound" not in key}
    name = standard_name(quantity, cases)
    for key, values in data.variables.items():
        attrs: dict[str, Any] = dict(values.attrs)
        if key in VALUES:
            attrs |= stated | ({"standard_name": name} if name else {})
        if key in (*VALUES, "sd"):
            attrs["long_name"] = f"{attrs.get('long_name', key)}: {what}"
        if key in ("sd", "probability", "category_probability") and "period" in stated:
            attrs["period"] = stated["period"]
        if key == "status":
            attrs |= {"long_name": "how the case was forecast", "standard_name": "status_flag"}
        if "units" in attrs:
            attrs["units"] = udunits(str(attrs["units"]))
            if same_dimension(attrs["units"], "K"):
                scale = "difference" if key == "sd" else "on_scale"
                attrs["units_metadata"] = f"temperature: {scale}"
        values.attrs = attrs
    whole = {key: stated[key] for key in ("quantity", "period") if key in stated}
    return data.assign_attrs(title=f"Calibrated forecast: {what}", **whole)

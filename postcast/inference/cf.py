"""The attributes that the CF conventions ask of a forecast file."""

import xarray as xr

from postcast import __version__
from postcast.datasets.cases.layout import valid_time

_COORDINATES = {
    "time": {"standard_name": "forecast_reference_time", "long_name": "issue time"},
    "lead": {"standard_name": "forecast_period", "long_name": "lead time"},
    "valid_time": {"standard_name": "time", "long_name": "valid time"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "station": {"long_name": "station identifier"},
    "member": {"standard_name": "realization", "long_name": "ensemble member"},
    "quantile": {"long_name": "probability level", "units": "1"},
    "threshold": {"long_name": "threshold of the event"},
    "category": {"long_name": "category, from the lowest"},
    "template_time": {"long_name": "issue time of the observations that order this member"},
}


def with_cf_attributes(data: xr.Dataset) -> xr.Dataset:
    """`data` with a `valid_time`, described coordinates and the global attributes."""
    if {"time", "lead"} <= set(data.indexes) and data["time"].dtype.kind == "M":
        data = data.assign_coords(valid_time=valid_time(data).drop_attrs().variable)
    described = {
        name: data[name].assign_attrs(attrs).variable
        for name, attrs in _COORDINATES.items()
        if name in data.coords
    }
    data = data.assign_coords(described)
    return data.assign_attrs(Conventions="CF-1.11", source=f"postcast {__version__}")

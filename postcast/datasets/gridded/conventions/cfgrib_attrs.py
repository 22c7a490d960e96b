"""What the attributes of a Dataset from cfgrib or Herbie say, in the words of the GRIB reader."""

import numpy as np
import xarray as xr

from postcast.datasets.gridded.grib import meaning

_LAT_LON = ("regular_ll", "regular_gg", "reduced_gg", "reduced_ll")


def with_grib_meaning(data: xr.Dataset) -> xr.Dataset:
    """Periods and winds along the grid, as far as cfgrib has kept the keys that state them."""
    described = {}
    for name, values in data.data_vars.items():
        keys = {k[5:]: str(v) for k, v in values.attrs.items() if str(k).startswith("GRIB_")}
        if not keys:
            continue
        keys.setdefault("centre", str(data.attrs.get("GRIB_centre", "ecmf")))
        attrs = {
            k: v for k, v in values.attrs.items() if not (isinstance(v, str) and v == "unknown")
        }
        turns = keys.get("uvRelativeToGrid") == "1" and keys.get("gridType") not in _LAT_LON
        if turns and meaning.is_wind_component(attrs):
            attrs |= meaning.along_the_grid(attrs)
        if "lead" in data.coords and "period" not in attrs:
            leads = np.ravel(data["lead"].values).astype("m8[s]").astype(int).tolist()
            attrs |= meaning.period_attrs_without_ranges(keys, leads)
        described[name] = values.drop_attrs(deep=False).assign_attrs(attrs)
    return data.assign(described)

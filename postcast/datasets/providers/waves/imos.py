"""Along-track altimeter files of the IMOS wave and wind data base (Ribal and Young 2019)."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from postcast.errors import PostcastError
from postcast.files import PathLike

GOOD = (1, 2)  # IMOS flags: good, and probably good
BANDS = ("SWH_KU", "SWH_KA")
_SATURATED = 32.76  # m: the largest 16-bit value, which some files flag as good


def read_imos(path: PathLike, good: Collection[float] = GOOD) -> pd.DataFrame:
    """The calibrated Ku or Ka band `height`, missing unless its `flag` is `good`."""
    try:
        data = xr.load_dataset(path, engine="netcdf4")
    except (OSError, ValueError) as error:
        raise PostcastError(f"{path}: cannot be read as NetCDF ({error}); copy it again") from None
    bands = [band for band in BANDS if f"{band}_quality_control" in data and band in data]
    if not bands or not {"TIME", "LATITUDE", "LONGITUDE"} <= set(data.variables):
        raise PostcastError(f"{path}: no IMOS altimeter file, which has TIME and SWH_KU or SWH_KA")
    band = max(bands, key=lambda name: int(data[name].count()))
    height, flag = (
        data.get(f"{band}_CAL", data[band]).values,
        data[f"{band}_quality_control"].values,
    )
    usable = np.isin(flag, list(good)) & (data[band].values < _SATURATED) & (height < _SATURATED)
    table = pd.DataFrame(
        {
            "time": data["TIME"].values,
            "station": str(data.attrs.get("title", Path(path).stem)).split(" altimeter")[0],
            "lat": data["LATITUDE"].values.astype(float),
            "lon": (data["LONGITUDE"].values.astype(float) + 180) % 360 - 180,
            "height": np.where(usable, height, np.nan).astype(float),
            "flag": flag.astype(float),
        }
    )
    others = {"WSPD_CAL": "m s-1", "BOT_DEPTH": "m", "DIST2COAST": "km"}
    others = {name: units for name, units in others.items() if name in data}
    table = table.assign(**{name: data[name].values.astype(float) for name in others})
    table.attrs["units"] = {"height": "m", **others}
    return table

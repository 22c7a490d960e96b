"""Reforecasts as EUPPBench lays them out: each `time` has twenty earlier years along `year`."""

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.notes import note

_YEARS = 20


def by_own_issue_times(data: xr.Dataset, file: str) -> xr.Dataset:
    """`data` with `year` folded into `time`. Year 1 is twenty years before it, and year 20 one."""
    if "year" not in data.coords or "time" not in data.indexes or "lead" not in data.coords:
        return data
    years = np.atleast_1d(data["year"].values)
    is_count = years.dtype.kind in "iuf" and np.isin(years, range(1, _YEARS + 1)).all()
    if not is_count or data["time"].dtype.kind != "M" or data["year"].dims not in ((), ("year",)):
        return data
    note(file, f"read as reforecasts, whose `year` 1 lies {_YEARS} years before `time`")
    parts = []
    for at, year in enumerate(years):
        times = data.indexes["time"] - pd.DateOffset(years=_YEARS + 1 - int(year))
        part = data.isel(year=at, missing_dims="ignore").drop_vars("year")
        parts.append(part.assign_coords(time=("time", times, data["time"].attrs)))
    return xr.concat(parts, "time", data_vars="minimal", coords="minimal", compat="override")

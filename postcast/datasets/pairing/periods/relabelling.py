"""Moving cases to other issue times and leads."""

import numpy as np
import xarray as xr

from postcast.datasets.pairing.periods.schedule import some_sites
from postcast.errors import PostcastError


def relabelled(
    data: xr.Dataset, name: str, times: np.ndarray, leads: np.ndarray, file: str
) -> xr.Dataset:
    """`data` with each case at its entry of `times` and `leads`, which are on (time, lead).

    Cases without a value of the variable `name` are left out if the labels must be regrouped.
    """
    if (times == times[:, :1]).all() and (leads == leads[:1]).all():
        moved = data.assign_coords(time=times[:, 0], lead=leads[0])
        if moved.indexes["time"].is_unique and moved.indexes["lead"].is_unique:
            return moved
    present = some_sites(data[name]).notnull()
    present = present.any(set(present.dims) - {"time", "lead"}).transpose("time", "lead")
    rows, columns = np.nonzero(present.values)
    new_times, row = np.unique(times[rows, columns], return_inverse=True)
    new_leads, column = np.unique(leads[rows, columns], return_inverse=True)
    origin = np.full((2, len(new_times), len(new_leads)), -1)
    origin[:, row, column] = rows, columns
    if np.count_nonzero(origin[0] >= 0) < len(rows):
        raise PostcastError(
            f"{file}: several forecasts of one run lie in one period; `period` under forecasts is "
            "what each value covers"
        )
    dims = ("new_time", "new_lead")
    at = {"time": xr.Variable(dims, origin[0]), "lead": xr.Variable(dims, origin[1])}
    found = xr.Variable(dims, origin[0] >= 0)
    moved_values = {
        other: values.variable.isel(at, missing_dims="ignore").where(found)
        for other, values in data.data_vars.items()
        if {"time", "lead"} & set(values.dims)
    }
    result = data.drop_dims(["time", "lead"]).assign(moved_values)
    return result.rename(new_time="time", new_lead="lead").assign_coords(
        time=new_times, lead=new_leads
    )

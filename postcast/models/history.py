"""The recent cases that an adaptive model carries from one run to the next."""

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE


def merge_history(history: xr.Dataset | None, new: xr.Dataset) -> xr.Dataset:
    """Both by label, with times ascending. Where both have a value, the new one holds."""
    if "observation" not in new:
        shape = tuple(new.sizes[dim] for dim in CASE)
        new = new.assign(observation=(CASE, np.broadcast_to(np.nan, shape)))
    if history is None:
        return new
    old, recent = xr.align(history.reset_coords(drop=True), new, join="outer", copy=False)
    merged = recent.assign(
        {
            name: recent[name].fillna(values) if name in recent else values
            for name, values in old.data_vars.items()
        }
    )
    return merged if merged.indexes["time"].is_monotonic_increasing else merged.sortby("time")

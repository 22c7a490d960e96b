"""The value that an event turns on at each of a domain's sites."""

import numpy as np
import xarray as xr

from postcast.datasets.cases.sites import as_stations
from postcast.datasets.cases.thresholds import Threshold
from postcast.models.base import Model


def level_of(model: Model, event: Threshold, stations: np.ndarray) -> xr.DataArray:
    """One number, or for a percentile that of the training period on `station`."""
    level = model.training.level(event)
    if not level.ndim:
        return level
    level = as_stations(level).reset_coords(drop=True)
    level = level.assign_coords(station=level["station"].values.astype(str))
    return level.reindex(station=stations.astype(str)).assign_coords(station=stations)

"""The references that every comparison gets unasked, and so must cost neither memory nor cases."""

import numpy as np
import xarray as xr

from postcast.datasets.layout import valid_time
from postcast.distributions.forecast import Forecast, Status
from postcast.evaluation.trial import Climate
from postcast.models.base import Model


def predict_climate(model: Model, data: xr.Dataset) -> Climate:
    """The forecast of a `Climatology`, made once for each month and hour that `data` have."""
    times = data["time"].values
    valid = valid_time(data).dt
    kinds = (24 * valid.month + valid.hour).values
    _, first, kind = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
    distinct = np.sort(first)
    rows = np.searchsorted(distinct, first[kind.ravel()])
    return Climate(model.predict(data, times=times[distinct]), rows, times)


def without_gaps(persistence: Forecast, climate: Climate, observed: xr.DataArray) -> Forecast:
    """Persistence, with the climatology's median for a site's very first observations."""
    value = persistence.parameters["value"]
    gaps = value.isnull() & observed.notnull()
    if not gaps.chunks and not gaps.any():
        return persistence
    median = climate.expand(Forecast.point(climate.forecast.median())).parameters["value"]
    status = xr.where(gaps, Status.POOLED, Status.OK)
    filled = value.where(~gaps, median.variable)
    return Forecast("point", filled.to_dataset(name="value"), persistence.units).with_status(status)

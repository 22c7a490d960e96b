"""The references that every comparison gets unasked, and so must cost neither memory nor cases."""

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import valid_time
from postcast.distributions.forecast import Forecast, Status
from postcast.evaluation.comparing.trial import Climate
from postcast.models.base import Model
from postcast.models.climatology import Climatology
from postcast.training.chunked import is_lazy

_CHUNKED_BYTES = 100 * 2**20


def climate_too_large(data: xr.Dataset) -> list[str]:
    """A notice, if the default climatology would have to travel with every task on a cluster."""
    if not is_lazy(data) or (size := Climatology().most_bytes(data)) <= _CHUNKED_BYTES:
        return []
    return [
        f"The climatology of these chunked data could take {size / 2**20:,.0f} MB, so it and the "
        "scores against it are left out. To have them, list it under `models` with few `members`."
    ]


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
    return Forecast("point", filled.to_dataset(name="value"), persistence.quantity).with_status(
        status
    )

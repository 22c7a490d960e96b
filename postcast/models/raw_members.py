"""The raw ensemble as an array, for the methods that correct each member."""

import numpy as np
import scipy
import xarray as xr

from postcast.datasets.cases.layout import CASE, case_array, moments

STAND_INS = 20  #: members made from a mean and a standard deviation


def normal_members(count: int) -> np.ndarray:
    """Evenly spaced quantiles of a standard normal."""
    return scipy.special.ndtri((np.arange(count) + 0.5) / count)


def member_array(data: xr.Dataset) -> np.ndarray:
    """The members on (time, lead, station, member), or normal quantiles that stand for them."""
    if "forecast" in data:
        sizes = {dim: data.sizes[dim] for dim in (*CASE, "member")}
        members = data["forecast"].variable.set_dims(sizes).values
    else:
        mean, sd = (case_array(part, data)[..., None] for part in moments(data))
        members = mean + sd * normal_members(STAND_INS)
    return np.where(np.isfinite(members), members, np.nan).astype(float, copy=False)

"""Dependence templates other than the raw ensemble: average ranks, and past observations."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from postcast.datasets.cases.lateness import lateness
from postcast.errors import PostcastError
from postcast.options import parse_duration
from postcast.training.as_of import NO_DELAY, known_count
from postcast.training.draws import combine, label_keys, uniform

_YEAR = 365.25


def average_ranks(training: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """Each member's place when members are ordered by their mean rank over the training times.

    This is the template of Gutiérrez Fernández (2018), §3.4.3. Of two members with the same
    mean rank, the later one ranks higher. Cases that lack a member are left out.
    """
    members = training.get("forecast") if isinstance(training, xr.Dataset) else training
    if members is None or not {"time", "member"} <= set(members.dims):
        raise PostcastError("average ranks need the training period's members, along time")
    return xr.apply_ufunc(
        _average_ranks,
        members,
        input_core_dims=[["time", "member"]],
        output_core_dims=[["member"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    ).rename("rank")


def _average_ranks(members: np.ndarray) -> np.ndarray:
    total = np.nansum(scipy.stats.rankdata(members, axis=-1), axis=-2)
    return np.where(total > 0, scipy.stats.rankdata(total, "ordinal", axis=-1), np.nan)


def past_dates(
    observed: xr.DataArray,
    issue: np.ndarray,
    members: int,
    window: Any = "30d",
    seed: int = 0,
    delay: timedelta = NO_DELAY,
) -> xr.DataArray:
    """For each `issue` time, `members` times of `observed`, on (time, member).

    All their leads had been observed by the issue time. They are drawn within `window` of its
    day of the year, at its hour, among dates with at least half the fullest date's observations.
    Where those are too few, the nearest in season make up the number.
    """
    observed = observed.sortby("time")
    count = observed.notnull().sum([dim for dim in observed.dims if dim != "time"]).values
    past, count = observed["time"].values[count > 0], count[count > 0]
    leads = observed["lead"].values if "lead" in observed.coords else np.zeros(1, "m8[s]")
    known = known_count(past + leads.max(), issue, leads.min(), max(delay, lateness(observed)))
    if known.min() < members:
        raise PostcastError(
            f"the Schaake shuffle needs {members} observed dates before "
            f"{pd.Timestamp(issue[known.argmin()]):%Y-%m-%d %H:%M}, and there are {known.min()}; "
            "give a longer history or ask for fewer members"
        )
    then, now = pd.DatetimeIndex(past), pd.DatetimeIndex(issue)
    apart = np.abs(now.day_of_year.to_numpy()[:, None] - then.day_of_year.to_numpy())
    days = np.maximum(np.minimum(apart, _YEAR - apart), parse_duration(window) / timedelta(days=1))
    unlike = (now.hour.to_numpy()[:, None] != then.hour.to_numpy()) | (count < count.max() / 2)
    keys = label_keys(xr.Dataset(coords={"time": issue}), ["time"], f"dates {seed}")
    cost = days + _YEAR * unlike + uniform(combine([key.values for key in keys]), len(past))
    cost[np.arange(len(past)) >= known[:, None]] = np.inf
    chosen = np.sort(np.argpartition(cost, members - 1, axis=1)[:, :members], axis=1)
    return xr.DataArray(
        past[chosen], {"time": issue, "member": np.arange(members)}, ("time", "member")
    )


def on_dates(observed: xr.DataArray, dates: xr.DataArray) -> xr.DataArray:
    """The observations of `dates`, as an ensemble on the times and members of `dates`."""
    along_time = [name for name, coord in observed.coords.items() if "time" in coord.dims]
    past = observed.reindex(time=np.unique(dates))
    rows = past.indexes["time"].get_indexer(dates.values.ravel()).reshape(dates.shape)
    past = past.drop_vars(along_time).rename(time="past")
    return past.isel(past=dates.copy(data=rows))

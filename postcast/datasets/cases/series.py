"""Time series in any calendar: the season of a date, means over periods, and delay embedding."""

from datetime import timedelta
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from postcast.datasets.cases.layout import Labelled
from postcast.datasets.cases.quantity import Quantity, target
from postcast.datasets.notes import note
from postcast.errors import PostcastError
from postcast.options import Duration, Options, parse_duration

Period = Literal["month", "season", "year"] | Duration
LAG_PREFIX = "observed_lag_"
_MONTHS = {"month": 1, "season": 3, "year": 12}


class Embedding(Options):
    """The `embedding:` key of an experiment, which `training.embedding` carries out."""

    dimension: Annotated[int, Field(ge=1, le=100)] = 4
    step: Duration | None = None  #: between two lags; default: that of the observations


class Aggregation(Options):
    """The `aggregate:` key of an experiment."""

    period: Period
    coverage: Annotated[float, Field(gt=0, le=1)] = 0.8  #: least share of a period with values


def time_of_year(data: xr.Dataset) -> np.ndarray:
    """The share of the year gone by at each valid time, on (time, lead)."""
    dates = data.indexes["time"]
    if isinstance(dates, xr.CFTimeIndex):
        day, year = dates.dayofyear, data["time"].dt.days_in_year.values
    else:
        day, year = dates.day_of_year, 365 + dates.is_leap_year
    days = np.asarray(day) - 1 + np.asarray(dates.hour) / 24
    return (days[:, None] + data["lead"].values / np.timedelta64(1, "D")) / year[:, None] % 1


def usual_step(times: np.ndarray) -> np.timedelta64:
    """The commonest spacing of ascending times. Calendar months count at their mean length."""
    if len(times) < 2:
        raise PostcastError("a single date has no time step; give a longer series")
    steps, counts = np.unique(np.diff(times).astype("timedelta64[us]"), return_counts=True)
    step, month = steps[counts.argmax()], np.timedelta64(2_629_746_000_000, "us")
    months = round(step / month)
    uneven = np.count_nonzero(abs(steps - months * month) < np.timedelta64(3, "D")) > 1
    return months * month if months and uneven else step


def aggregate(data: Labelled, period: str | timedelta, coverage: float = 0.8) -> Labelled:
    """Means over each `month`, `season` (DJF, MAM, JJA, SON), `year` or duration such as `10d`.

    A mean is labelled with the last time of its period, when all that it holds is known. It is
    missing where under `coverage` of the period has values. Rain stays an amount for each step.
    """
    data = data.sortby("time")
    number, seconds = _periods(_inside_own_period(data), period)
    _, first, rows = np.unique(number, return_index=True, return_counts=True)
    least = coverage * seconds[first] / (usual_step(data["time"].values) / np.timedelta64(1, "s"))
    kept = rows >= least - 1e-9
    if not kept.any():
        raise PostcastError(
            f"no period has values for {coverage:.0%} of its length; "
            "aggregate over a shorter period or lower the coverage"
        )

    if rows.max() == 1:
        said = "`aggregate` changed nothing, since none of its periods holds more than one time"
        note(None, f"{said}; for daily sums or extremes, state `period` under observations", True)

    def mean(values: xr.DataArray) -> xr.DataArray:
        result = values.isel(time=(first + rows - 1)[kept])
        if values.dtype.kind not in "fiub":
            return result
        if (own := Quantity.of(values)).is_angle:
            radians, plain = 2 * np.pi / own.full_turn, values.drop_attrs().rename(None)
            angle = values.values * radians
            east, north = (mean(plain.copy(data=f(angle))).values for f in (np.sin, np.cos))
            return result.copy(data=np.arctan2(east, north) / radians % own.full_turn)
        series = np.moveaxis(values.values, axis := values.get_axis_num("time"), -1)
        present = np.isfinite(series)
        total = np.add.reduceat(np.where(present, series, 0), first, axis=-1, dtype=float)
        count = np.add.reduceat(present, first, axis=-1, dtype=int)
        means = total / np.where(count >= least - 1e-9, count, np.nan)
        return result.copy(data=np.moveaxis(means[..., kept], -1, axis))

    if isinstance(data, xr.DataArray):
        return mean(data)
    means = {name: mean(v) for name, v in data.data_vars.items() if "time" in v.dims}
    return data.isel(time=(first + rows - 1)[kept]).assign(means)


def _inside_own_period(data: Labelled) -> xr.DataArray:
    """The times by which values are grouped: a day that ends on 1 February belongs to January."""
    own = Quantity.of(data) if isinstance(data, xr.DataArray) else target(data)
    is_stamped_at_end = own.period and not ("lead" in data.coords and data["lead"].values.any())
    if not is_stamped_at_end or data["time"].dtype.kind != "M":
        return data["time"]
    half = np.timedelta64(own.period / 2 if isinstance(own.period, timedelta) else timedelta(1))
    return data["time"] - half


def _periods(time: xr.DataArray, period: str | timedelta) -> tuple[np.ndarray, np.ndarray]:
    """For each time, the ascending number of its period, and that period's length in seconds."""
    dates = time.dt
    if isinstance(period, str) and period in _MONTHS:
        months = dates.year.values * 12 + dates.month.values - (period != "season")
        days: dict[str, Any] = {
            "month": dates.days_in_month.values,
            "season": 90,
            "year": dates.days_in_year.values,
        }
        return months // _MONTHS[period], np.broadcast_to(86400.0 * days[period], months.shape)
    length = parse_duration(period).total_seconds()
    if not length:
        raise PostcastError("a period of 0 holds nothing; aggregate over month, season or 10d")
    # Counting from a fixed date puts the same days together whatever part of a series is given.
    first = time.values[0]
    origin = np.datetime64("2001-01-01") if time.dtype.kind == "M" else type(first)(2001, 1, 1)
    elapsed = (time.values - origin).astype("timedelta64[s]").astype(float)
    return elapsed // length, np.full(len(elapsed), length)

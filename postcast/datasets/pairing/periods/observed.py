"""The period of the observations: as stated, or as the forecasts imply; and their valid times."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.quantity import Period, Quantity, Statistic
from postcast.datasets.cases.series import usual_step
from postcast.datasets.config.sources import ObservationSource
from postcast.datasets.notes import note
from postcast.datasets.pairing.periods import clock
from postcast.datasets.pairing.periods.rates import is_amount, is_rate
from postcast.datasets.pairing.periods.schedule import some_sites
from postcast.errors import PostcastError

_SITES = 20  # from which the usual spacing is judged
_MONTH = timedelta(days=30.436875)


def with_period(
    source: ObservationSource,
    series: xr.DataArray,
    file: str,
    forecast: Quantity | None = None,
    same_rows: bool = False,
) -> ObservationSource:
    """`source` with the `period` and `statistic` under which `series` is paired, if any.

    `forecast` describes the forecasts. With `same_rows`, each observation stood beside one.
    """
    if "shift" not in source.model_fields_set and "shift" in series.attrs:  # a provider's day
        shift = ObservationSource.parse({"shift": series.attrs["shift"]}, file).shift
        source = source.model_copy(update={"shift": shift}) if forecast or source.period else source
    if not (source.period or source.statistic or forecast) or series["time"].dtype.kind != "M":
        return source
    stated = Quantity(period=source.period, statistic=source.statistic)
    own, forecast = stated.filled_from(Quantity.of(series)), forecast or Quantity()
    if own.period == "run":
        raise PostcastError(
            f"{file}: observations have no run; give `period` the length that each covers, as 6h"
        )
    if not (own.period or source.statistic or forecast.period):
        return source
    statistic = own.statistic or _statistic(own, forecast, file)
    period: Period | None = own.period
    if period is None:
        period = _spacing(series, source, forecast, file, same_rows)
        is_implied = own.statistic or "sum" in (statistic, forecast.statistic)
        if not (is_implied or period == forecast.period or clock.PLAIN_DATES in series.attrs):
            said = f"each forecast is a {statistic} over a period and the observations state none"
            note(file, f"{said}, so they were paired by stamp; `period` states one", warn=True)
            return source
        said = f"each observation was taken to be the {statistic} {clock.over(period)}"
        why = "as each forecast is" if period == forecast.period else "their usual spacing"
        note(file, f"{said}, {why}; `period` and `statistic` under observations change that")
    return source.model_copy(update={"period": period, "statistic": statistic})


def _statistic(own: Quantity, forecast: Quantity, file: str) -> Statistic:
    if forecast.statistic == "sum" and is_rate(own.units) and own.kind != "precipitation":
        return "mean"
    if is_rate(forecast.units) and is_amount(own.units):
        return "sum"
    if forecast.statistic and forecast.period:
        return forecast.statistic
    if "precipitation" in (own.kind, forecast.kind):
        return "sum"
    raise PostcastError(
        f"{file}: say what each value is over its `period`, with `statistic`: sum, mean, min or max"
    )


def _spacing(
    series: xr.DataArray, source: ObservationSource, forecast: Quantity, file: str, same_rows: bool
) -> Period:
    """The commonest time between two reports of one site."""
    present = some_sites(series).notnull().transpose("time", ...).values
    present = present.reshape(len(present), -1)
    fullest = np.argsort(-present.sum(axis=0), kind="stable")[:_SITES]
    times = series["time"].values
    steps = [usual_step(times[rows]) for rows in present[:, fullest].T if rows.sum() > 1]
    fixed = None if forecast.period == "run" else forecast.period
    if not steps:
        if fixed is None and clock.PLAIN_DATES not in series.attrs:
            raise PostcastError(f"{file}: one time has no spacing; state `period` and `statistic`")
        return fixed or clock.DAY
    step: timedelta = np.sort(steps)[(len(steps) - 1) // 2].astype("m8[us]").item()
    hours = timedelta(hours=round(step / timedelta(hours=1)))
    if source.tolerance and hours and abs(step - hours) <= 2 * source.tolerance:
        step = hours
    for name, months in clock.MONTHS.items():
        if abs(step - months * _MONTH) < timedelta(days=3):
            named: Any = name
            return named
    if same_rows and isinstance(fixed, timedelta) and fixed > step:
        return fixed  # overlapping totals, such as three days' rain for every day
    return step


def at_valid_times(series: xr.DataArray, source: ObservationSource, file: str) -> xr.DataArray:
    """`series` with `shift` applied, and stamped with the ends of the periods of `source`."""
    attrs = {key: value for key, value in series.attrs.items() if key != "shift"}
    if source.period is None:
        if clock.PLAIN_DATES in attrs:  # the dates stay, so they end no period
            attrs.pop("period", None)
        if not source.shift:
            return series.drop_attrs(deep=False).assign_attrs(attrs)
        if source.shift % clock.DAY:
            attrs.pop(clock.PLAIN_DATES, None)
        times = series.indexes["time"] + source.shift
        return series.assign_coords(time=times).drop_attrs(deep=False).assign_attrs(attrs)
    zone = attrs.pop(clock.PLAIN_DATES, None)
    stamps = series["time"].values
    ends = clock.period_ends(
        stamps, source.period, zone or source.timezone, bool(zone), source.shift
    )
    if len(np.unique(ends)) < len(ends):
        raise PostcastError(
            f"{file}: several stamps lie in one {clock.period_name(source.period)}; `period` is "
            "what each value covers, and `aggregate` makes means over longer ones"
        )
    quantity = replace(Quantity.from_attrs(attrs), period=source.period, statistic=source.statistic)
    return quantity.on(series.assign_coords(time=ends).drop_attrs(deep=False).assign_attrs(attrs))


def lead_from_fields(
    fields: xr.Dataset, series: xr.DataArray, zone: str | None, file: str
) -> tuple[timedelta, ...]:
    """From a day's fields to the end of the observed period that starts on that day, if any."""
    period = Quantity.of(series).period
    if period is None or "lead" in fields.dims or fields["time"].dtype.kind != "M":
        return ()
    if any(Quantity.of(field).period for field in fields.data_vars.values()):
        return ()  # they are stamped with their ends as well
    if isinstance(period, str):
        raise PostcastError(
            f"{file}: the fields state no period, and cannot meet the end of a {period}; "
            "give daily observations, and `aggregate` makes the means"
        )
    if period < clock.DAY:
        return ()
    end, hour = series["time"].values[:1], clock.time_of_day(fields["time"].values[:1])
    day = (clock.on_the_wall(end, zone) - np.timedelta64(period)).astype("M8[D]")
    return (max((end - day - hour)[0].astype("m8[us]").item(), timedelta(0)),)

"""Bringing forecasts to the period and statistic of the observations."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import FORECASTS, valid_time
from postcast.datasets.cases.quantity import Period, Quantity, Statistic
from postcast.datasets.cases.series import usual_step
from postcast.datasets.config.sources import ForecastSource
from postcast.datasets.gridded.files import gridded_format
from postcast.datasets.notes import note
from postcast.datasets.pairing.doubts import with_growth_of_steps
from postcast.datasets.pairing.periods import clock
from postcast.datasets.pairing.periods.combining import combined
from postcast.datasets.pairing.periods.rates import is_amount, is_rate, other_form
from postcast.datasets.pairing.periods.relabelling import relabelled
from postcast.datasets.pairing.periods.schedule import Schedule
from postcast.datasets.pairing.periods.steps import BY_LEAD, Steps, in_seconds
from postcast.errors import PostcastError

_KEYS = "`period` and `statistic` under forecasts"


def with_stated_period(data: xr.Dataset, source: ForecastSource, file: str) -> xr.Dataset:
    """`data` described by the keys, which beat the file, and valid at the ends of its periods."""
    if (name := _main(data)) is None or data["time"].dtype.kind != "M":
        return data
    own = Quantity.of(data[name])
    if gridded_format(file) and _are_days_without_leads(data) and not forecast_period(data).period:
        data = data.assign({name: data[name].assign_attrs({clock.PLAIN_DATES: "UTC"})})
    statistic = source.statistic or own.statistic
    if (period := source.period) is None and source.statistic and not forecast_period(data).period:
        if (step := _spacing(data)) is None:
            raise PostcastError(f"{file}: one step has no spacing; give `statistic` its `period`")
        return _at_period_ends(_step_by_step(data, step, source.statistic), step, source, file)
    if period == "run":
        statistic = statistic or "sum"
    if period or source.statistic:
        data = _described(data, period, statistic)
    return _at_period_ends(data, period or own.period, source, file)


def _are_days_without_leads(data: xr.Dataset) -> bool:
    """As for observations, midnights without bounds stand for dates in a gridded file."""
    return not (data["lead"].values.any() or clock.time_of_day(data["time"].values).any())


def forecast_period(data: xr.Dataset) -> Quantity:
    """The forecast's description. Periods that differ by lead count as `run`."""
    if (name := _main(data)) is None:
        return Quantity()
    own = Quantity.of(data[name])
    return replace(own, period="run") if BY_LEAD in data[name].attrs else own


def on_schedule(
    data: xr.Dataset, schedule: Schedule, source: ForecastSource, file: str
) -> tuple[xr.Dataset, Schedule]:
    """`data` with one case for each period of `schedule` that a run covers in full."""
    if (name := _main(data)) is None:
        return data, schedule
    own = forecast_period(data)
    is_stated = own.period is not None and not _zone_of_dates(data)
    if own.period is None:
        data = _assumed(data, schedule, source, file)
    elif own.statistic is None:
        data = _described(data, None, _likely_statistic(own, schedule))
    own = forecast_period(data)
    _check_statistics(own, schedule, file)
    if own.period != schedule.period:
        if own.statistic == "sum" and Quantity.of(data[name]).period != "run":
            data = with_growth_of_steps(data)
        data = _combined(data, name, schedule, source, file)
        said = f"the {schedule} was made from {_in_words(own)}"
        note(file, f"{said}; a period that a run covers only in part gives no case")
        schedule = schedule.model_copy(update={"combined": True})
    elif is_stated and not _meets(data, schedule):
        raise _uncovered(data, own, schedule, file)
    data = _in_observed_form(data, own, schedule, file)
    return _described(data, schedule.period, schedule.statistic), schedule


def _main(data: xr.Dataset) -> str | None:
    return next((name for name in FORECASTS if name in data), None)


def _zone_of_dates(data: xr.Dataset) -> str | None:
    return data[_main(data)].attrs.get(clock.PLAIN_DATES)


def _described(data: xr.Dataset, period: Period | None, statistic: Statistic | None) -> xr.Dataset:
    stated = Quantity(period=period, statistic=statistic).to_attrs()
    changed = {name: data[name].assign_attrs(stated) for name in FORECASTS if name in data}
    for values in changed.values() if period else ():
        values.attrs.pop(BY_LEAD, None)
    return data.assign(changed)


def _spacing(data: xr.Dataset) -> timedelta | None:
    """The shortest time between two leads, or the usual one between the runs of a single lead."""
    if data.sizes["lead"] > 1:
        return np.diff(np.sort(data["lead"].values)).min().astype("m8[us]").item()
    return _between_runs(data) if data.sizes["time"] > 1 else None


def _between_runs(data: xr.Dataset) -> timedelta:
    return timedelta(seconds=usual_step(data["time"].values) / np.timedelta64(1, "s"))


def _is_a_series(data: xr.Dataset, source: ForecastSource, schedule: Schedule) -> bool:
    """Whether each lead is a series by valid time, such as hourly forecasts made a day before."""
    if data.sizes["time"] < 2 or source.issue_time:
        return False
    length, own = _length(schedule.period), forecast_period(data).period
    leads = np.sort(data["lead"].values)
    if own == "run" or (len(leads) > 1 and (_spacing(data) or length) < length):
        return False
    step = _between_runs(data)
    return bool(step < length if own else 4 * step <= length)


def _length(period: Period) -> timedelta:
    return period if isinstance(period, timedelta) else clock.MONTHS[period] * timedelta(days=28)


def _likely_statistic(own: Quantity, schedule: Schedule) -> Statistic:
    """That of the observations, unless the units show a rate against an amount."""
    if schedule.statistic == "sum" and is_rate(own.units):
        return "mean"
    return "sum" if is_amount(own.units) and is_rate(schedule.units) else schedule.statistic


def _assumed(data: xr.Dataset, schedule: Schedule, source: ForecastSource, file: str) -> xr.Dataset:
    """Forecasts that state no period: steps within the observed one, or else that period."""
    own, step, length = forecast_period(data), _spacing(data), _length(schedule.period)
    statistic = _likely_statistic(own, schedule)
    is_series = _is_a_series(data, source, schedule)
    if is_series:
        step = _between_runs(data)
    has_steps = is_series or (data.sizes["lead"] > 1 and step is not None and step < length)
    if not has_steps and schedule.combined:
        raise PostcastError(
            f"{file}: the model predicts the {schedule}, made from several steps of a run; give "
            "all the leads that its training files had"
        )
    if _zone_of_dates(data):
        period = clock.DAY if has_steps or length < clock.DAY else schedule.period
        data = _at_period_ends(data, period, source, file)
        return _described(data, clock.DAY if has_steps else schedule.period, statistic)
    if not has_steps:
        said = f"each value was taken to be the {schedule}, as observed; {_KEYS} confirm that"
        note(file, said, warn=schedule.statistic != "sum" and _length(schedule.period) >= clock.DAY)
        return _described(data, schedule.period, statistic)
    if statistic != "sum":
        return data
    said = "each value was taken to be the sum since the step before"
    note(file, f"{said}; {_KEYS} confirm that, and `period: run` is since the start", warn=True)
    assert step is not None
    return _described(data, step, "sum") if is_series else _step_by_step(data, step, "sum")


def _step_by_step(data: xr.Dataset, step: timedelta, statistic: Statistic) -> xr.Dataset:
    """`data` with each value as covering the time since the lead before, at least `step`."""
    if len(set(np.diff(np.sort(data["lead"].values)))) <= 1:
        return _described(data, step, statistic)
    data = _described(data, None, statistic).sortby("lead")
    steps = Steps.of(data[_main(data)])
    pairs = zip(steps.starts.tolist(), steps.ends.tolist(), strict=True)
    listed = json.dumps({f"{end}s": f"{end - start}s" for start, end in pairs})
    return data.assign({n: data[n].assign_attrs({BY_LEAD: listed}) for n in FORECASTS if n in data})


def _check_statistics(own: Quantity, schedule: Schedule, file: str) -> None:
    given = {own.statistic, schedule.statistic}
    finer_means = own.statistic == "mean" and own.period != schedule.period
    if own.is_angle and schedule.statistic != "mean":
        raise PostcastError(f"{file}: directions have no {schedule}; write `statistic: mean`")
    if own.period and len(given) > 1 and given != {"sum", "mean"} and not finer_means:
        raise PostcastError(
            f"{file}: the observations are a {schedule}, which does not follow from "
            f"{_in_words(own)}; choose another variable, or correct `statistic`"
        )


def _in_words(own: Quantity) -> str:
    if own.period is None:
        return "the forecast's instants"
    return f"each forecast's {own.statistic} {clock.over(own.period)}"


def _combined(
    data: xr.Dataset, name: str, schedule: Schedule, source: ForecastSource, file: str
) -> xr.Dataset:
    own, result = forecast_period(data), None
    if own.period not in clock.MONTHS:
        if _is_a_series(data, source, schedule):
            result = _along_time(data, name, schedule, file, bool(source.quantiles))
        else:
            result = combined(data, name, schedule, file, are_quantiles=bool(source.quantiles))
    if result is None:
        raise _uncovered(data, own, schedule, file)
    return result


def _along_time(
    data: xr.Dataset, name: str, schedule: Schedule, file: str, are_quantiles: bool
) -> xr.Dataset | None:
    """Each lead by itself, as one long run. A case counts as issued with its last step."""
    spacing, parts = int(_between_runs(data).total_seconds()), []
    timed = [name for name, values in data.data_vars.items() if "time" in values.dims]
    for lead in data["lead"].values:
        valid = data["time"].values + lead
        start = valid[0] - np.timedelta64(366, "D")
        run = data[timed].sel(lead=lead, drop=True).assign_coords(time=valid - start)
        run = run.rename(time="lead").expand_dims(time=[start])
        if (whole := combined(run, name, schedule, file, spacing, are_quantiles)) is not None:
            issued = start + whole["lead"].values - lead
            whole = whole.isel(time=0, drop=True).assign_coords(lead=issued).rename(lead="time")
            parts.append(whole.expand_dims(lead=[lead]))
    if not parts:
        return None
    joined = xr.concat(parts, "lead", join="outer", coords="minimal", compat="override")
    return joined.assign(data.drop_dims(["time", "lead"]).data_vars)


def _meets(data: xr.Dataset, schedule: Schedule) -> bool:
    """Whether any forecast ends when an observed period does."""
    valid = np.unique(valid_time(data).values)
    ends = schedule.between(valid[0], valid[-1])[1]
    reach = np.timedelta64(
        schedule.tolerance if isinstance(schedule.period, timedelta) else clock.DAY
    )
    first = np.searchsorted(ends, valid - reach)
    return bool((first < np.searchsorted(ends, valid + reach, side="right")).any())


def _uncovered(data: xr.Dataset, own: Quantity, schedule: Schedule, file: str) -> PostcastError:
    leads = [f"{hours:g}h" for hours in np.sort(data["lead"].values) / np.timedelta64(1, "h")]
    shown = ", ".join(leads if len(leads) < 6 else [*leads[:3], "...", leads[-1]])
    hours = ", ".join(str(end % clock.DAY).zfill(8)[:5] for end in schedule.ends[:4])
    ending = f" ending at {hours} {schedule.zone or 'UTC'}" if hours else ""
    remedy = "check `period`, `shift` and `timezone`, or let the ends differ by a `tolerance`"
    step = _spacing(data) if own.period in (None, "run") else _length(own.period or clock.DAY)
    if step and _length(schedule.period) < step:
        remedy = "correct `period`, or give observations over periods as long as the forecast's"
    return PostcastError(
        f"{file}: no run covers an observed period: the {schedule}{ending} does not follow from "
        f"{_in_words(own)} at the leads {shown}; {remedy}"
    )


def _in_observed_form(data: xr.Dataset, own: Quantity, schedule: Schedule, file: str) -> xr.Dataset:
    """An amount for a mean rate, or the reverse, where the observations are the other."""
    if schedule.statistic not in ("sum", "mean"):
        return data
    has_amount = own.period is not None and own.statistic == "sum" and not is_rate(own.units)
    wants_amount = schedule.statistic == "sum" and not is_rate(schedule.units)
    if has_amount == wants_amount:
        return data
    convertible = is_amount(own.units) if has_amount else is_rate(own.units)
    if not convertible or (has_amount and schedule.units and not is_rate(schedule.units)):
        raise PostcastError(
            f"{file}: one side is a sum and the other a mean; correct `statistic`, or give the "
            "mean the `units` of a rate, such as mm/day, and the sum those of an amount"
        )
    valid = valid_time(data)
    starts = clock.period_starts(valid.values, schedule.period, schedule.zone)
    seconds = valid.copy(data=in_seconds(valid.values - starts).astype(float))
    units = {"units": own.units}
    return data.assign(
        {n: other_form(data[n].assign_attrs(units), seconds) for n in FORECASTS if n in data}
    )


def _at_period_ends(
    data: xr.Dataset, period: Period | None, source: ForecastSource, file: str
) -> xr.Dataset:
    """A stated issue time stays and the lead grows. Otherwise the lead stays, and counts back."""
    zone = _zone_of_dates(data)
    if period is None or period == "run" or not (zone or period in clock.MONTHS):
        return data
    valid, leads = valid_time(data).transpose("time", "lead").values, data["lead"].values
    ends = clock.period_ends(valid, period, zone or source.timezone, bool(zone))
    times = np.broadcast_to(data["time"].values[:, None], ends.shape)
    if zone and not source.issue_time:
        times = ends - leads
    return relabelled(data, str(_main(data)), times, ends - times, file)

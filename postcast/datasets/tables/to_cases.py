"""Forecast tables, wide or long, to the data model."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.units import is_known
from postcast.datasets.config.in_memory import InMemory
from postcast.datasets.config.sources import ForecastSource, ObservationSource, predictor_variable
from postcast.datasets.notes import note
from postcast.datasets.tables import Table, usual_names
from postcast.datasets.tables.joined_rows import Rows, usual_time
from postcast.datasets.tables.leads import calendar_months
from postcast.datasets.tables.opening import with_path_keys
from postcast.datasets.tables.pivot import Axis, Pivot, axis, site_axes
from postcast.datasets.tables.provided.applying import provided
from postcast.errors import PostcastError, suggest


def cases_in(
    tables: Sequence[Table],
    source: ForecastSource,
    observed: ObservationSource | None = None,
    optional: bool = False,
) -> tuple[xr.Dataset, ForecastSource, ObservationSource | None]:
    """The cases in `tables`, from files or from memory, and the keys that read further ones alike.

    `observed` names their column of observations, which may be absent if it is `optional`.
    """
    found = provided(tables, source, observed)
    observed = found.observed
    if optional and observed and not all((observed.name or "obs") in table for table in tables):
        observed = None
    data = table_cases(found.tables, with_path_keys(found.source, tables[0]), observed)
    if (day_first := found.tables[0].day_first) is not None:
        source = source.model_copy(update={"day_first": day_first})
    return data, source, observed


def table_cases(
    tables: Sequence[Table], source: ForecastSource, observed: ObservationSource | None
) -> xr.Dataset:
    """The cases in `tables`. `observed` names their column of observations, if they have one."""
    if not (source.members or source.name or source.mean):
        hint = "`postcast inspect` suggests them"
        if isinstance(tables[0].name, InMemory):
            hint = f'write {{"data": frame, "value": ...}} and {suggest("", tables[0].columns)}'
        raise PostcastError(
            f"{tables[0].name}: say which columns hold the forecast, with `members`, `value`, or "
            f"`mean` and `sd`; {hint}"
        )
    rows = Rows(tables, source)
    truth = _observation_column(rows, observed)
    members = _others(rows, source.members, truth, "a member")
    for name in filter(None, (source.name, source.mean, source.sd)):
        _others(rows, [name], truth, "the forecast")
    axes, stamps = _time_axes(rows, source)
    axes |= site_axes(rows, list(axes.values()))
    if source.member:
        axes["member"] = _member_axis(rows, source.member)
    pivot = Pivot(rows, axes, max(1, len(members)))
    coords: dict[str, Any] = {**pivot.coords, **pivot.site_coords()}
    variables: dict[str, xr.Variable] = {}

    def add(name: str, column: str, values: xr.Variable, units: str | None = None) -> None:
        values.attrs = rows.attributes(column) | stamps | ({"units": units} if units else {})
        variables[name] = values

    units = source.units or _units_column(rows)
    if source.mean:
        add("forecast_mean", source.mean, pivot.spread([source.mean]), units)
        if source.sd:
            _refuse_negative(rows, source.sd)
            add("forecast_sd", source.sd, pivot.spread([source.sd]), units)
    elif source.member and source.name:
        add("forecast", source.name, pivot.spread([source.name]), units)
    else:
        members = members or [str(source.name)]
        add("forecast", members[0], pivot.spread(members, last="member"), units)
        coords["member"] = np.array(members, str)
    if truth and observed:
        add("observation", truth, pivot.spread([truth], without="member"), observed.units)
    if source.direction:
        add("direction", source.direction, _for_each_case(pivot, source.direction), "degree")
    for column in _others(rows, source.predictors, truth, "a predictor"):
        if column not in ("lat", "lon", "elevation") or column not in coords:
            name = predictor_variable(column, rows.name)
            add(name, column, _for_each_case(pivot, column))
    return xr.Dataset(variables, coords)


def _observation_column(rows: Rows, observed: ObservationSource | None) -> str | None:
    if observed is None:
        return None
    if column := observed.name or rows.first.usual(*usual_names.OBSERVATION):
        return column
    raise PostcastError(f"{rows.name}: name the column of observations with `observations.value`")


def _others(rows: Rows, patterns: Sequence[str], truth: str | None, role: str) -> list[str]:
    """The columns that `patterns` select. The observation must never be among them."""
    source, table = rows.source, rows.first
    assert isinstance(source, ForecastSource)
    keys = (truth, *source.valid_time, *source.issue_time, source.lead, source.station)
    taken = {table.find(key) for key in (*keys, source.member) if key and key in table}
    selected = []
    # A centre of a multi-model ensemble may have failed to deliver.
    optional = bool(source.groups) and patterns == source.members
    for column in rows.match(patterns, optional) if patterns else ():
        if column not in table or table.find(column) not in taken:
            selected.append(column)
        elif column not in patterns:
            note(rows.name, f"{column!r} has another role, so it is not {role}")
        elif truth and table.find(column) == table.find(truth):
            raise PostcastError(f"{rows.name}: the observation {column!r} cannot also be {role}")
        else:
            selected.append(column)
    if patterns and not selected:
        raise PostcastError(f"{rows.name}: no column is left to be {role}; widen the pattern")
    return selected


def _time_axes(rows: Rows, source: ForecastSource) -> tuple[dict[str, Axis], dict[str, str]]:
    """The axes, and attributes that say how the times were written."""
    table, issued, valid = rows.first, source.issue_time, source.valid_time
    if not issued and not valid:
        issued = tuple(filter(None, [table.usual(*usual_names.ISSUE_TIME)]))
        valid = tuple(filter(None, [table.usual(*usual_names.VALID_TIME)]))
        if not issued and not valid:
            guess = usual_time(table)
            raise PostcastError(
                f"{rows.name}: name the column of times{f' ({guess[0]!r}?)' if guess else ''} as "
                "`valid_time`, or as `issue_time` if it says when the forecast was made"
            )
    issue_times, valid_times = (rows.times(keys) if keys else None for keys in (issued, valid))
    leads: np.ndarray | None = None
    if source.lead and (source.fixed_lead is None or source.lead in table):
        leads = rows.leads(source.lead)
    elif source.fixed_lead is not None:
        leads = np.full(len(rows), np.timedelta64(source.fixed_lead), "timedelta64[ns]")
    stamps = rows.stamps if valid else {}
    if leads is not None and rows.leads_are_months:
        if issue_times is None and valid_times is not None:
            issue_times = calendar_months(leads, valid_times, -1)
        note(rows.name, "a lead of n months was read as the nearest whole days to n × 30.44")
        stamps = {"leads_in": "months"}
    elif issue_times is not None and valid_times is not None:
        between = valid_times - issue_times
        wrong = between < np.timedelta64(0, "s")
        if leads is not None:
            wrong |= (between != leads) & ~np.isnat(between + leads)
        if wrong.any():
            raise PostcastError(
                f"{rows.name}: {rows.place(int(wrong.argmax()))}: the valid time lies "
                f"{between[wrong][0] / np.timedelta64(1, 'h'):g} hours after the issue time, which "
                "is not its lead; check `issue_time`, `valid_time` and `lead`; two are enough"
            )
        leads = between
    if leads is None:
        leads = np.zeros(len(rows), "timedelta64[ns]")
        if column := table.usual(*usual_names.LEAD):
            note(rows.name, f"the lead is 0; write `lead: {column}` to use that column", warn=True)
    time = axis(valid_times - leads if issue_times is None else issue_times)
    return {"time": time, "lead": axis(leads)}, stamps


def _member_axis(rows: Rows, column: str) -> Axis:
    index, labels = rows.stations(column)
    if not all(re.fullmatch(r"-?\d{1,9}", label) for label in labels):
        return index, labels
    order, numbers = axis(labels.astype(int))
    return np.append(order, -1)[index], numbers


def _for_each_case(pivot: Pivot, column: str) -> xr.Variable:
    """In a long table, a predictor keeps its members only where they differ."""
    if "member" in pivot.coords:
        values = pivot.spread([column])
        low, high = (reduce.reduce(values.values, axis=-1) for reduce in (np.fmin, np.fmax))
        return xr.Variable(values.dims[:-1], low) if np.array_equal(low, high, True) else values
    return pivot.spread([column])


def _units_column(rows: Rows) -> str | None:
    if (column := rows.first.usual("units", "unit")) is None:
        return None
    stated = [str(units) for units in rows.labels(column)[1] if is_known(units)]
    if len(stated) > 1:
        raise PostcastError(
            f"{rows.name}: the rows are in {' and '.join(stated[:3])}; keep one kind with "
            f"`where: {{{column}: {stated[0]}}}`"
        )
    return stated[0] if stated else None


def _refuse_negative(rows: Rows, column: str) -> None:
    if (negative := rows.numbers(column) < 0).any():
        raise PostcastError(
            f"{rows.name}: {rows.place(int(negative.argmax()))}: the standard deviation {column!r} "
            "is negative; check `sd`, or list the value under `missing`"
        )

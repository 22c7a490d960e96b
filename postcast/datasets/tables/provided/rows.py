"""A provider's rows, put in the shape of ordinary ones: one variable, one lead, plain times."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from postcast.datasets.cases.quantity import Statistic
from postcast.datasets.config.sources import Source
from postcast.datasets.config.table_format import time_zone
from postcast.datasets.notes import count, note
from postcast.datasets.providers.profile import Counted, LongRows, Profile
from postcast.datasets.tables import Table
from postcast.datasets.tables.joined_rows import Rows
from postcast.datasets.tables.numbers import MISSING_WORDS
from postcast.datasets.tables.provided.recognition import LEAD, column_like, label_columns
from postcast.errors import PostcastError
from postcast.options import parse_duration

_STATISTICS: dict[str, Statistic] = {"mean": "mean", "total": "sum", "sum": "sum"}
_STATISTICS |= {"minimum": "min", "min": "min", "maximum": "max", "max": "max"}


def hours_in(text: str, counted: Counted) -> float | None:
    """The duration that a cell, or the suffix in a column's name, states."""
    found = (re.fullmatch if counted.column else re.search)(counted.pattern, text)
    return parse_duration(found[1] + counted.units).total_seconds() / 3600 if found else None


def by_lead(table: Table, profile: Profile, shared: Sequence[str]) -> list[Table]:
    """A table for each lead that the columns' names state. `shared` columns hold for all leads."""
    assert profile.lead_suffix is not None
    labels = label_columns(table, profile) | {table.find(c) for c in shared if c in table}
    leads = {c: hours_in(c, profile.lead_suffix) or 0.0 for c in table.columns if c not in labels}
    bare = {column: re.sub(profile.lead_suffix.pattern, "", column) for column in leads}
    tables = []
    for lead in sorted(set(leads.values())):
        part = table.renamed({c: bare[c] if leads[c] == lead else None for c in leads})
        lacking = {name: np.nan for name in bare.values() if name not in part.columns}
        tables.append(part.with_columns({**lacking, LEAD: lead}))
    return tables


def by_offset(table: Table, column: str) -> list[Table]:
    """A table for each offset from UTC in `column`, which is the zone of its stamps."""
    offsets, tables = np.nan_to_num(table.numbers(column, codes=False)), []
    for seconds in np.unique(offsets):
        if abs(seconds) > 16 * 3600:
            raise PostcastError(
                f"{table.name}: {seconds:g} s is no offset from UTC; correct {column!r}"
            )
        hours, minutes = divmod(round(abs(seconds) / 60), 60)
        zone = f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else "UTC"
        part = table.take(offsets == seconds).with_columns({})
        part.format = table.format.model_copy(update={"timezone": zone})
        tables.append(part)
    return tables


def with_lead_in_hours(table: Table, column: str) -> Table:
    """From HHMMSS."""
    hours, rest = np.divmod(table.numbers(column, codes=False), 10_000)
    return table.with_columns({column: hours + rest // 100 / 60 + rest % 100 / 3600})


def as_dates(table: Table, column: str) -> Table:
    """With the local date in place of each stamp."""
    times = pd.DatetimeIndex(table.times(column), tz="UTC")
    local = times.tz_convert(time_zone(table.format.timezone or "UTC")).tz_localize(None)
    return table.with_columns({table.find(column): local.floor("D").to_numpy()})


def nearest_rows(table: Table, column: str, source: Source) -> Table:
    """For each case, the rows whose time in `column` lies nearest to the valid time."""
    valid = table.times(*source.valid_time)
    distance = pd.Series(np.abs(table.times(column) - valid)).fillna(pd.Timedelta(0))
    names = (source.station, getattr(source, "lead", None))
    case = [valid, *(table.labels(name)[0] for name in names if name and name in table)]
    nearest = (distance == distance.groupby(case, dropna=False).transform("min")).to_numpy()
    if further := np.count_nonzero(~nearest):
        said = "whose station also reported nearer to the valid time"
        note(table.name, f"left out {count(further, 'row')} {said}")
    return table.take(nearest)


def stated_in_rows(rows: Rows, long: LongRows, observed: bool) -> dict[str, Any]:
    """The units, period and statistic that the rows state. All rows must agree on them."""
    for pattern in long.one_of:
        _only(rows, pattern)
    units = (_only(rows, long.observed_units) if observed else None) or _only(rows, long.units)
    stated: dict[str, Any] = {"units": units}
    if long.period and (hours := hours_in(_only(rows, long.period.column) or "", long.period)):
        stated["period"] = parse_duration(f"{round(hours * 3600)}s")
    stated["statistic"] = _STATISTICS.get((_only(rows, long.statistic) or "").lower())
    return {key: value for key, value in stated.items() if value}


def _only(rows: Rows, pattern: str | None) -> str | None:
    if (column := column_like(rows.first, pattern)) is None:
        return None
    absent = MISSING_WORDS - {"m", "mm"}
    found = [str(text) for text in rows.labels(column)[1] if text.lower() not in absent]
    if len(found) > 1:
        raise PostcastError(
            f"{rows.name}: the rows differ in {column} ({', '.join(found[:5])}); keep one kind "
            f"with `where: {{{column}: {found[0]}}}`"
        )
    return found[0] if found else None

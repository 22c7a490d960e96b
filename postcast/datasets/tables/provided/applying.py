"""From a provider's tables and the user's few keys to ordinary tables and all their keys."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic

from postcast.datasets.config.sources import ForecastSource, ObservationSource, Source
from postcast.datasets.config.table_format import listed
from postcast.datasets.notes import note
from postcast.datasets.providers.profile import LABEL_KEYS, Profile, Variable
from postcast.datasets.tables import Table
from postcast.datasets.tables.joined_rows import Rows
from postcast.datasets.tables.provided import rows as shaping
from postcast.datasets.tables.provided.keys import S, filled, label_keys, value_keys
from postcast.datasets.tables.provided.positions import station_above, with_positions
from postcast.datasets.tables.provided.recognition import (
    LEAD,
    column_like,
    label_columns,
    profile_of,
    variable_name,
    variables_in,
    with_names,
)
from postcast.datasets.tables.provided.values import decoded, stated_above
from postcast.datasets.tables.table import without_units
from postcast.errors import PostcastError, suggest


@dataclass(frozen=True)
class Provided(Generic[S]):
    tables: list[Table]
    source: S
    observed: ObservationSource | None = None  #: those in the same tables as the forecasts
    profile: Profile | None = None


def provided(
    tables: Sequence[Table], source: S, observed: ObservationSource | None = None
) -> Provided[S]:
    """The tables and keys under their provider's profile; unchanged where none applies."""
    found = [profile_of(table, source) for table in tables]
    if (profile := found[0]) is None and not any(found):
        return Provided(list(tables), source, observed)
    for table, other in zip(tables, found, strict=True):
        if profile is None or other is None or other.name != profile.name:
            if other is profile:
                continue
            raise PostcastError(
                f"{table.name} and {tables[0].name} are not from one provider; name only files "
                "of one kind, or set `provider: none` to read them as plain tables"
            )
    assert profile is not None
    note(None, f"The profile {profile.name!r} said what the columns mean")
    # Layouts of one provider may differ in their scales, so each table keeps its own.
    own = {table.name: other or profile for table, other in zip(tables, found, strict=True)}
    parts, source = _labelled(
        [with_names(t, own[t.name]) for t in tables], profile, source, observed
    )
    parts = Rows(parts, source).tables
    source = source.model_copy(update={"where": {}})
    if profile.observed and isinstance(source, ForecastSource):
        observed = observed or ObservationSource()
        observed = (
            observed if observed.name else _with_values(observed, {"value": profile.observed})
        )
    if profile.long:
        parts, source, name = _one_variable(parts, profile, source)
    else:
        source, name = _with_value_columns(parts, profile, source), None
    stated = [
        shaping.stated_in_rows(Rows(parts, source), profile.long, of_observations)
        for of_observations in (False, True)
        if profile.long
    ]
    if nearest := column_like(parts[0], profile.nearest):
        parts = [shaping.nearest_rows(table, nearest, source) for table in parts]
    parts = [_decoded(t, own[t.name], source, observed, name, stated) for t in parts]
    parts = [with_positions(table, source.station, profile) for table in parts]
    return Provided(parts, source, observed, profile)


def _labelled(
    tables: list[Table], profile: Profile, source: S, observed: ObservationSource | None
) -> tuple[list[Table], S]:
    """With the keys and the columns that say when and where."""
    if station := profile.keys.get("station"):
        tables = [_with_station(table, station.split("|")[0], profile) for table in tables]
    keys = label_keys(tables[0], profile, source)
    is_forecast = isinstance(source, ForecastSource)
    if is_forecast and not getattr(source, "lead", None) and profile.lead_suffix:
        named = [c for c in _named(source) if shaping.hours_in(c, profile.lead_suffix)]
        if named and source.name in named:
            keys["lead"] = f"{shaping.hours_in(named[0], profile.lead_suffix):g}h"
        elif not named and any(shaping.hours_in(c, profile.lead_suffix) for c in tables[0].columns):
            shared = [observed.name] if observed and observed.name else []
            tables = [part for table in tables for part in shaping.by_lead(table, profile, shared)]
            keys["lead"] = LEAD
    source = filled(source, keys)
    tables = [table.with_columns({}) for table in tables]
    for table in tables:
        table.format = source
    if offset := column_like(tables[0], profile.utc_offset):
        tables = [part for table in tables for part in shaping.by_offset(table, offset)]
    if profile.lead_format and (lead := column_like(tables[0], profile.keys.get("lead"))):
        tables = [shaping.with_lead_in_hours(table, lead) for table in tables]
    if not is_forecast and not source.valid_time and {"issue_time", "lead"} <= keys.keys():
        tables = [_with_valid_time(table, keys["issue_time"], keys["lead"]) for table in tables]
        source = source.model_copy(update={"valid_time": ("valid_time",)})
    return tables, source


def _with_station(table: Table, column: str, profile: Profile) -> Table:
    station = None if column in table else station_above(table, profile)
    return table.with_columns({column: station}) if station else table


def _with_valid_time(table: Table, issued: Sequence[str], lead: str) -> Table:
    rows = Rows([table], Source())
    return table.with_columns({"valid_time": rows.times(issued) + rows.leads(lead)})


def _named(source: Source) -> list[str]:
    """The names and patterns that the keys give for the values themselves."""
    names = [source.name, *(getattr(source, key, None) for key in ("mean", "sd"))]
    return [*filter(None, names), *getattr(source, "members", ())]


def _with_values(source: S, keys: dict[str, Any]) -> S:
    if "members" in keys:
        keys = {**keys, "members": tuple(keys["members"])}
    keys = {key: value for key, value in keys.items() if key in type(source).model_fields}
    return source.model_copy(update={"value": None, "variable": None, **keys})


def _own_values(table: Table, profile: Profile, source: Source) -> dict[str, Any]:
    if profile.observed and not isinstance(source, ForecastSource):
        return {"value": profile.observed}
    return value_keys(table, profile)


def _chosen(name: str | None, names: Sequence[str], file: str) -> str:
    if name is None and len(names) == 1:
        return names[0]
    if found := [other for other in names if other.casefold() == (name or "").casefold()]:
        return found[0]
    problem = f"no variable {name!r}" if name else "name the variable with `value`"
    raise PostcastError(f"{file}: {problem}; {suggest(name or '', names)}")


def _one_variable(
    tables: list[Table], profile: Profile, source: S
) -> tuple[list[Table], S, str | None]:
    """Of a long table, the rows of the variable that `value` names, or of the only one."""
    assert profile.long is not None
    first, name = tables[0], None
    asked = source.name if source.name and source.name not in first else None
    column = column_like(first, profile.long.variable)
    found = {name.casefold(): name for table in tables for name in variables_in(table, profile)}
    if column and (names := sorted(found.values())):
        name = _chosen(asked, names, first.name)
        tables = Rows(tables, source.model_copy(update={"where": {column: (name,)}})).tables
    if (asked and column) or not _named(source):
        source = _with_values(source, _own_values(first, profile, source))
    return tables, source, name


def _with_value_columns(tables: list[Table], profile: Profile, source: S) -> S:
    """`value` filled in where there is one variable, or replaced by its members' columns."""
    first = tables[0]
    if not _named(source) and (keys := _own_values(first, profile, source)):
        return _with_values(source, keys)
    names = list(dict.fromkeys(name for table in tables for name in variables_in(table, profile)))
    if not _named(source) and names:
        source = _with_values(source, {"value": _chosen(None, names, first.name)})
    if not (name := source.name):
        return source
    if profile.member_suffix and isinstance(source, ForecastSource):
        wanted = without_units(name).casefold()
        members = [
            without_units(column)
            for table in tables
            for column in table.columns
            if variable_name(column, profile).casefold() == wanted
            and not (profile.lead_suffix and shaping.hours_in(column, profile.lead_suffix))
        ]
        if members and {member.casefold() for member in members} != {wanted}:
            return _with_values(source, {"members": dict.fromkeys(members)})
    if name not in first and names:
        _chosen(name, names, first.name)
    return source


def _decoded(
    table: Table,
    profile: Profile,
    source: Source,
    observed: ObservationSource | None,
    name: str | None,
    stated: list[dict[str, Any]],
) -> Table:
    """With each column that the keys use decoded. `name` and `stated` are a long table's."""
    labels: set[str | None] = {*label_columns(table, profile)}
    labels -= {column_like(table, profile.observed)}
    labels |= {table.usual(c) for key in LABEL_KEYS for c in listed(getattr(source, key, ())) if c}
    others = [*getattr(source, "predictors", ()), getattr(source, "direction", None)]
    used: list[tuple[str | None, Source, bool]] = (
        [(observed.name, observed.model_copy(update={"valid_time": source.valid_time}), True)]
        if observed
        else []
    )
    used += [(pattern, source, True) for pattern in _named(source)]
    used += [(p, source.model_copy(update={"units": None}), False) for p in others]
    raw, result = table, table
    for pattern, keys, is_target in used:
        for column in _columns(raw, pattern, profile) if pattern else ():
            if column in labels or raw.usual(column) in result.described:
                continue
            called = name if name and is_target else variable_name(column, profile)
            variable = _variable(raw, column, called, profile, is_target)
            if stated and is_target:
                is_observed = isinstance(keys, ObservationSource)
                variable = variable.model_copy(update=stated[is_observed])
            part = decoded(raw, column, variable, keys)
            column = part.find(column)
            result = result.with_columns({column: part.cells(column)})
            result.described[column] = part.described[column]
            result.stated_units[column] = part.stated_units[column]
            if variable.dated and is_target and len(source.valid_time) == 1:
                dates = shaping.as_dates(raw, source.valid_time[0])
                time = raw.find(source.valid_time[0])
                result = result.with_columns({time: dates.cells(time)})
    return result


def _columns(table: Table, pattern: str, profile: Profile) -> list[str]:
    if any(column in table for column in profile.variable(pattern).column):
        return [pattern]
    try:
        return table.match([pattern])
    except PostcastError:
        return []  # whoever needs the column says that it is absent


def _variable(table: Table, column: str, name: str, profile: Profile, is_target: bool) -> Variable:
    variable = stated_above(table, column, profile.variable(name), profile)
    if not is_target and not profile.variables:
        return Variable()  # the units above the header are the forecast's
    if profile.unknown and not profile.knows(name):
        return variable.model_copy(update={"warning": profile.unknown})
    return variable

"""A provider's profile: how to recognise its tables, and what their columns mean.

A column's name may hold wildcards, and alternatives as in `HH|H`. `AA1#2` is the second
comma-separated field of the column AA1. docs/providers.md describes every key for users.
"""

import re
from collections.abc import Mapping
from datetime import timedelta
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from postcast.datasets.cases.kinds import KINDS
from postcast.datasets.cases.quantity import Statistic
from postcast.datasets.config.sources import ForecastSource, PeriodKey, Shift
from postcast.datasets.config.table_format import TableFormat, Text, Texts, listed
from postcast.errors import suggest
from postcast.options import Options

#: The keys of `forecasts:` and `observations:` that name columns, and that a profile may fill.
LABEL_KEYS = ("issue_time", "valid_time", "lead", "station", "member", "lat", "lon", "elevation")
VALUE_KEYS = ("members", "value", "mean", "sd")
_KEYS = (*LABEL_KEYS, *VALUE_KEYS, "where", "duplicates", *TableFormat.model_fields)


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"{pattern!r} is no regular expression ({error})") from None
    return pattern


Pattern = Annotated[Text, AfterValidator(_compiles)]
#: A column, and the regular expression that a whole cell of it matches.
Conditions = dict[Text, Pattern]


def fits(name: str, pattern: str) -> bool:
    """Case does not count, and a space is an underscore."""
    name, pattern = (text.casefold().replace(" ", "_") for text in (name, pattern))
    return any(fnmatchcase(name, one) for one in pattern.split("|"))


class Signs(Options):
    """What marks a table as the provider's. All that are given must hold."""

    columns: Texts = ()  #: that it has
    header: Pattern | None = None  #: found in the column names, joined by commas
    above: Pattern | None = None  #: found in the lines above the header
    cells: Conditions = {}  #: in the first rows of those of these columns that it has


class Variable(Options):
    """What one variable means. In conditions, `{column}` stands for its column."""

    column: Texts = ()  #: default: the variable's name. Of several, the first with a value
    field: Annotated[int, Field(ge=1)] | None = None  #: where a cell holds several
    quantity: str | None = None
    units: Text | None = None  #: after scaling
    scale: Annotated[float, Field(gt=0)] = 1.0
    period: Literal["step"] | PeriodKey | None = None  #: `step` is the spacing of the rows
    statistic: Statistic | None = None
    shift: Shift = timedelta(0)
    dated: bool = False  #: only the date of a stamp counts, whatever clock time is written
    missing: Texts = ()
    traces: Texts = ()  #: the cells that stand for a trace
    trace_if: Conditions = {}  #: any one makes the value a trace
    suspect_if: Conditions = {}  #: any one makes the value missing
    only_if: Conditions = {}  #: all must hold for the cell to be of this variable
    warning: str | None = None

    @field_validator("quantity")
    @classmethod
    def _is_a_kind(cls, kind: str | None) -> str | None:
        if kind is not None and kind not in KINDS:
            raise ValueError(f"unknown quantity {kind!r}; {suggest(kind, KINDS)}")
        return kind


class Counted(Options):
    """A duration in text: the first group of `pattern` counts `units`."""

    pattern: Pattern = r"(\d+)(?:\.0*)?"
    units: Literal["min", "h", "d"]
    column: Text | None = None


class LongRows(Options):
    """For a table with a row for each variable: the columns that describe the row."""

    variable: Text
    units: Text | None = None
    observed_units: Text | None = None
    period: Counted | None = None
    statistic: Text | None = None
    one_of: Texts = ()  #: columns in which the rows that are read must agree


class Profile(Options):
    """One layout of one provider."""

    name: str
    holds: Literal["observations", "forecasts"] = "observations"
    recognise: Annotated[tuple[Signs, ...], BeforeValidator(listed)] = ()  #: any one is enough
    refuse: str | None = None  #: why such a table cannot be read
    in_zip: Text | None = None  #: the data among a zip's files
    names: Texts = ()  #: of the columns, where the file has no header
    keys: dict[str, Any] = {}
    observed: Text | None = None  #: the column of observations beside the forecasts
    long: LongRows | None = None
    #: By name or pattern. Where several fit, the earlier wins key by key; `*` gives defaults.
    variables: dict[Text, Variable] = {}
    unknown: str | None = None  #: the warning for a column that is none of the `variables`
    member_suffix: Pattern | None = None  #: what a member's column adds to the variable's name
    lead_suffix: Counted | None = None  #: what the column of an earlier run adds
    lead_format: Literal["HHMMSS"] | None = None
    utc_offset: Text | None = None  #: a column with the stamps' seconds east of UTC
    nearest: Text | None = None  #: of a case's rows, keep the one whose time here is nearest
    #: Searched in the lines above the header, for the named groups `units`, `scale`, `station`,
    #: `lat`, `lon` and `elevation`.
    above: Annotated[tuple[Pattern, ...], BeforeValidator(listed)] = ()
    station_lists: Texts = ()  #: files with positions, in the zip or beside the file

    @field_validator("keys")
    @classmethod
    def _are_source_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if extra := sorted(keys.keys() - set(_KEYS)):
            if extra[0] in Variable.model_fields:
                raise ValueError(f"{extra[0]!r} belongs under `variables`")
            raise ValueError(f"unknown key {extra[0]!r}; {suggest(extra[0], _KEYS)}")
        others = {key: value for key, value in keys.items() if key not in (*VALUE_KEYS, "member")}
        ForecastSource.parse({"path": "any", **others}, "")
        return keys

    def knows(self, name: str) -> bool:
        return any(fits(name, pattern) for pattern in self.variables if pattern != "*")

    def variable(self, name: str) -> Variable:
        stated: dict[str, Any] = {}
        for pattern, variable in self.variables.items():
            if fits(name, pattern):
                stated = {key: getattr(variable, key) for key in variable.model_fields_set} | stated
        return Variable().model_copy(update=stated)


def layouts(keys: Mapping[str, Any], name: str, where: str) -> tuple[Profile, ...]:
    """The profiles in one file. Each of its `layouts` adds to the keys that they share."""
    shared = {"name": name, **{key: value for key, value in keys.items() if key != "layouts"}}
    found = []
    for own in listed(keys.get("layouts") or {}):
        merged = own
        if isinstance(own, dict):
            merged = shared | own
            for key in ("keys", "variables"):
                if isinstance(own.get(key), dict) and isinstance(shared.get(key), dict):
                    merged[key] = own[key] | shared[key] | own[key]  # its own come first, and win
        found.append(Profile.parse(merged, where))
    return tuple(found)

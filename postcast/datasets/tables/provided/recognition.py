"""Which profile a table belongs to, and which variables it then holds."""

import re
from glob import has_magic

import numpy as np
import pyarrow as pa

from postcast.datasets.config.sources import Source
from postcast.datasets.providers.catalogue import profiles
from postcast.datasets.providers.profile import LABEL_KEYS, Profile, Signs, fits
from postcast.datasets.tables import Table, usual_names
from postcast.datasets.tables.numbers import MISSING_WORDS, is_trace
from postcast.datasets.tables.table import without_units
from postcast.errors import PostcastError

LEAD = "lead"  #: the column that takes the leads, in hours, which the columns' names state
_ROWS = 500  # whose cells are looked at
_BY_FORMAT = {"ecad": "ecad", "ghcn": "ghcn-daily"}


def profile_of(table: Table, source: Source) -> Profile | None:
    """The first layout that fits: of the provider named, or else of any built-in one."""
    format = getattr(source, "format", None)
    provider = source.provider or (format and _BY_FORMAT.get(format, "none"))
    layouts = profiles(provider)
    found = next((p for p in layouts if any(_shows(table, s) for s in p.recognise)), None)
    if found is None and provider and layouts:
        found = next((profile for profile in layouts if not profile.recognise), None)
        if found is None:
            needed = ", ".join(layouts[0].recognise[0].columns) or "that its profile names"
            raise PostcastError(
                f"{table.name}: this is no table of {layouts[0].name}, with columns such as "
                f"{needed}; correct or remove `{'provider' if source.provider else 'format'}`"
            )
    if found and found.refuse:
        raise PostcastError(f"{table.name}: {found.refuse}")
    return found


def columns_like(table: Table, pattern: str) -> list[str]:
    """The columns that a profile's name selects, in the order of its alternatives."""
    found: list[str | None] = []
    for one in pattern.split("|"):
        if has_magic(one):
            found += [column for column in table.columns if fits(without_units(column), one)]
        else:
            found.append(table.usual(one))
    return [column for column in dict.fromkeys(found) if column]


def column_like(table: Table, pattern: str | None) -> str | None:
    return next(iter(columns_like(table, pattern)), None) if pattern else None


def _shows(table: Table, signs: Signs) -> bool:
    return (
        all(columns_like(table, pattern) for pattern in signs.columns)
        and (not signs.header or bool(re.search(signs.header, ",".join(table.columns))))
        and (not signs.above or bool(re.search(signs.above, "\n".join(table.preamble))))
        and all(
            re.fullmatch(form, cell or "")
            for pattern, form in signs.cells.items()
            for column in columns_like(table, pattern)
            for cell in table.cells(column)[:_ROWS].cast(pa.string()).unique().to_pylist()
        )
    )


def with_names(table: Table, profile: Profile) -> Table:
    """The table with the profile's names for its columns, where it has no header."""
    if table.has_header:
        return table
    return table.renamed(dict(zip(table.columns, profile.names, strict=False)))


def variable_name(column: str, profile: Profile) -> str:
    """A column's name without its units, its member and its lead."""
    name = without_units(column)
    for suffix in (profile.lead_suffix and profile.lead_suffix.pattern, profile.member_suffix):
        name = re.sub(suffix, "", name) if suffix else name
    return name


def label_columns(table: Table, profile: Profile) -> set[str]:
    """The columns that say when and where."""
    named = [str(n) for key in LABEL_KEYS for n in np.atleast_1d(profile.keys.get(key, []))]
    named += filter(
        None, [profile.utc_offset, profile.observed, LEAD if profile.lead_suffix else None]
    )
    named += [*usual_names.LAT, *usual_names.LON, *usual_names.ELEVATION]
    from_path = {column for column in table.columns if column.startswith("{")}
    return from_path | {column for pattern in named for column in columns_like(table, pattern)}


def _may_hold_values(table: Table, column: str) -> bool:
    """Not a column without a name, nor one of remarks."""
    if re.fullmatch(r"column_\d+", column) or table.columns.count(column) > 1:
        return False
    cells = table.cells(column)[:_ROWS].drop_null().cast(pa.string()).unique().to_pylist()
    texts = [cell for cell in cells if cell.strip().lower() not in MISSING_WORDS]
    return not texts or any(is_trace(text) or re.match(r"\W*\d", text) for text in texts)


def variables_in(table: Table, profile: Profile) -> list[str]:
    """What `value` may name, in the order of the profile."""
    if profile.long:
        column = column_like(table, profile.long.variable)
        names = [name for name in table.labels(column)[1] if name] if column else []
    else:
        labels = label_columns(table, profile)
        names = [
            variable_name(c, profile)
            for c in table.columns
            if c not in labels and _may_hold_values(table, c)
        ]
        for pattern in profile.variables:  # those that are a field of a column, or several
            name = pattern.split("|")[-1]
            if not has_magic(name) and any(c in table for c in profile.variable(name).column):
                names = [*(other for other in names if not fits(other, pattern)), name]
        names = list(filter(profile.knows, dict.fromkeys(names)))
    patterns = [*profile.variables, "*"]
    return sorted(names, key=lambda name: [fits(name, p) for p in patterns].index(True))

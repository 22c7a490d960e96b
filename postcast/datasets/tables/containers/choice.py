"""Choosing among the tables of one file."""

from collections.abc import Mapping, Sequence

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.notes import note
from postcast.datasets.tables.table import without_units
from postcast.errors import PostcastError, suggest


def choose(columns: Mapping[str, Sequence[str]], name: str, format: TableFormat) -> str:
    """The table that `sheet` names; else the first with the column of `value`; else the first."""
    if not columns:
        raise PostcastError(f"{name}: the file holds no table; check the export")
    if format.sheet is not None:
        if found := [key for key in columns if key.casefold() == format.sheet.casefold()]:
            return found[0]
        raise PostcastError(f"{name}: no table {format.sheet!r}; {suggest(format.sheet, columns)}")
    wanted = without_units(getattr(format, "name", None) or "").casefold()
    names = {key: [without_units(c).casefold() for c in found] for key, found in columns.items()}
    exact = [key for key, found in names.items() if wanted in found]
    longer = [key for key, found in names.items() if any(c.startswith(wanted) for c in found)]
    chosen = (exact or longer or list(columns))[0]
    if len(columns) > 1 and len(exact) != 1:
        others = ", ".join(key for key in columns if key != chosen)
        note(name, f"read the table {chosen!r}; `sheet` chooses another ({others})", warn=True)
    return chosen

"""One variable's cells as numbers in its units, with the attributes that describe them."""

import html
import re
from datetime import timedelta
from math import isclose
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.series import usual_step
from postcast.datasets.cases.units import conversion, is_known
from postcast.datasets.config.sources import Source
from postcast.datasets.notes import count, note
from postcast.datasets.providers.profile import Conditions, Profile, Variable
from postcast.datasets.tables import Table
from postcast.datasets.tables.numbers import is_trace
from postcast.datasets.tables.table import without_units
from postcast.errors import PostcastError
from postcast.options import format_duration


def decoded(table: Table, column: str, variable: Variable, source: Source) -> Table:
    """The table with `column` decoded. The column is added if `variable` is made of others."""
    parts = [table.find(part) for part in variable.column if part in table] or [table.find(column)]
    name = table.find(column) if column in table else column
    scale = 1.0 if _units_hold_the_scale(source.units, variable) else variable.scale
    values = _values(table, parts[0], variable, scale, source.trace)
    for part in parts[1:]:
        values = np.where(
            np.isnan(values), _values(table, part, variable, scale, source.trace), values
        )
    stated = table.stated_units.get(name)
    units = stated if is_known(stated) and variable.scale == 1 else variable.units or stated
    table = table.with_columns({name: values})
    table.stated_units[name] = units or ""
    table.described[name] = _attributes(table, variable, source)
    if variable.units:  # kept even if they cannot be converted
        table.described[name]["units"] = units
    if variable.warning and not _is_settled(variable.warning, source):
        note(table.name, f"in {column!r}, {variable.warning}", warn=True)
    return table


def _is_settled(warning: str, source: Source) -> bool:
    """Whether the user has given a key that the warning asks for."""
    return any(getattr(source, key, None) for key in re.findall(r"`(\w+)[`:]", warning))


def stated_above(table: Table, column: str, variable: Variable, profile: Profile) -> Variable:
    """`variable` with the units and the scale that the lines above the header give."""
    stated: dict[str, Any] = {}
    for pattern in profile.above:
        pattern = pattern.replace("{column}", re.escape(without_units(column)))
        found = re.search(pattern, "\n".join(table.preamble))
        groups = found.groupdict() if found else {}
        if groups.get("scale"):
            stated["scale"] = float(groups["scale"])
        units = html.unescape(groups.get("units") or "").strip(' ,;"').replace("$", "")
        if is_known(units := re.sub(r"°|\^\{?o\}?", "deg", units)):
            stated["units"] = units
    return variable.model_copy(update=stated)


def _units_hold_the_scale(units: str | None, variable: Variable) -> bool:
    """Whether the user's `units`, such as `0.1 mm`, describe the cells as they are written."""
    if not (units and variable.units and units[0].isdigit()):
        return False
    try:
        return isclose(conversion(units, variable.units)[0], variable.scale)
    except PostcastError:
        return False


def _values(
    table: Table, column: str, variable: Variable, scale: float, trace: float
) -> np.ndarray:
    missing = (*table.format.missing, *variable.missing)
    traces, cells = np.zeros(len(table), bool), table.with_columns({})
    if variable.field or variable.traces:
        index, texts = _texts(table, column, variable.field)
        marks = {_plain(mark) for mark in variable.traces}
        found = [t not in missing and (is_trace(t) or _plain(t) in marks) for t in texts]
        traces = np.array(found)[index]
        written = pa.array(np.where(found, "0", texts).tolist(), pa.string())
        cells = table.with_columns({column: pa.chunked_array([written.take(index)])})
    cells.format = table.format.model_copy(update={"missing": missing, "trace": trace / scale})
    values = cells.numbers(column, codes=False)
    cells.drop_codes(column, values, strict=not variable.missing)
    inverse = 1 / scale  # 54 / 10 is 5.4, and 54 * 0.1 is not
    values = values / round(inverse) if isclose(inverse, round(inverse)) else values * scale
    values[traces | np.any(_holds(table, column, variable.trace_if), axis=0)] = trace
    if required := _holds(table, column, variable.only_if):
        values[~np.all(required, axis=0)] = np.nan
    suspect = np.any(_holds(table, column, variable.suspect_if), axis=0) & ~np.isnan(values)
    if suspect.any():
        note(
            table.name,
            f"dropped {count(suspect.sum(), 'value')} that the provider flags as suspect",
        )
    values[suspect] = np.nan
    return values


def _plain(text: str) -> str | float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text.casefold()


def _texts(table: Table, column: str, field: int | None) -> tuple[np.ndarray, list[str]]:
    index, texts = table.labels(column)
    if field is None:
        return index, list(texts)
    return index, [[*text.split(","), *[""] * field][field - 1].strip() for text in texts]


def _holds(table: Table, column: str, conditions: Conditions) -> list[np.ndarray]:
    """For each condition whose column the table has, the rows that meet it."""
    found = []
    for cell, form in conditions.items():
        name, _, field = cell.replace("{column}", without_units(column)).partition("#")
        if name in table:
            index, texts = _texts(table, name, int(field) if field.isdigit() else None)
            found.append(
                np.array([bool(re.fullmatch(form, text.removesuffix(".0"))) for text in texts])[
                    index
                ]
            )
    return found


def _attributes(table: Table, variable: Variable, source: Source) -> dict[str, Any]:
    period = _step(table, source) if variable.period == "step" else variable.period
    statistic = variable.statistic if period else None
    attrs = Quantity(variable.quantity, None, period if statistic else None, statistic).to_attrs()
    return attrs | ({"shift": format_duration(variable.shift)} if variable.shift else {})


def _step(table: Table, source: Source) -> timedelta | None:
    times = np.unique(table.times(*source.valid_time)) if source.valid_time else np.empty(0, "M8")
    times = times[~np.isnat(times)]
    return pd.Timedelta(usual_step(times)).to_pytimedelta() if len(times) > 1 else None

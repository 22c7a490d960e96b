"""A column of leads: hours, the unit that its heading states, or durations such as `24h`."""

import re
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa

from postcast.datasets.cases.units import conversion, is_known
from postcast.datasets.tables.numbers import MISSING_WORDS
from postcast.datasets.tables.table import Table
from postcast.errors import PostcastError
from postcast.options import parse_duration

_MEAN_MONTH = 365.25 / 12  # days
_UNITS = re.compile(r"(?<![a-z])(day|min(?:ute)?|sec(?:ond)?|week|month)s?(?![a-z])")
_MONTHS = re.compile(r"\+?\s*(\d+)\s*(?:months?|mos?)|p(\d+)m", re.IGNORECASE)


def lead_seconds(table: Table, column: str) -> tuple[np.ndarray, bool]:
    """The leads, and whether they were given in months.

    Months differ in length and a lead cannot, so n months are the nearest whole days to their mean.
    """
    cells, column = table.cells(column), table.find(column)
    if pa.types.is_duration(cells.type):
        return cells.to_numpy() / np.timedelta64(1, "s"), False
    first = [str(cell).strip() for cell in cells[:2000].unique().to_pylist() if cell is not None]
    present = [text for text in first if text.lower() not in MISSING_WORDS]
    if not any(re.search(r"[a-df-zA-DF-Z:]", text) for text in present):
        units, numbers = _units(table, column), table.numbers(column, codes=False)
        if units == "month":
            return _month_seconds(numbers), True
        return numbers * (7 * 86400 if units == "week" else conversion(units, "s")[0]), False
    index, texts = table.labels(column)
    seconds, in_months = np.full(len(texts), np.nan), False
    for i, text in enumerate(texts):
        if months := _MONTHS.fullmatch(text):
            seconds[i], in_months = _month_seconds(np.array(int(months[1] or months[2]))), True
        elif (duration := _duration(text)) is not None:
            seconds[i] = duration.total_seconds()
        elif text.lower() not in MISSING_WORDS:
            raise PostcastError(
                f"{table.name}: {table.place(int(np.argmax(index == i)))}, column {column!r}: "
                f"{text[:40]!r} is no lead; write hours, or a duration such as 24h"
            )
    return seconds[index], in_months


def calendar_months(leads: np.ndarray, times: np.ndarray, sign: int) -> np.ndarray:
    """`times` moved forwards or backwards by the calendar months that `leads` stand for."""
    months = np.rint(leads / np.timedelta64(1, "D") / _MEAN_MONTH)
    moved = np.full_like(times, "NaT")
    for number in np.unique(months[~np.isnan(months)]):
        rows = months == number
        moved[rows] = pd.DatetimeIndex(times[rows]) + pd.DateOffset(months=sign * int(number))
    return moved


def _month_seconds(months: np.ndarray) -> np.ndarray:
    return np.rint(months * _MEAN_MONTH) * 86400


def _units(table: Table, column: str) -> str:
    stated = table.stated_units.get(column, "")
    if named := _UNITS.search(stated.lower()):
        return named[1]
    if is_known(stated):
        return stated
    named = _UNITS.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", column).lower())
    return named[1] if named else "h"


def _duration(text: str) -> timedelta | None:
    text = re.sub(r"^[Tt]?\+\s*", "", text)
    text = re.sub(r"^(\d+(\.\d+)?)$", r"\1h", re.sub(r"^(\d+:\d\d)$", r"\1:00", text))
    try:
        return parse_duration(re.sub(r"(?i)(week|wk)s?$", "w", text))
    except PostcastError:
        pass
    try:
        return pd.Timedelta(text) if re.match(r"P|\d+ days?|\d+:", text) else None
    except (ValueError, OverflowError):
        return None

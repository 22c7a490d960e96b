"""Finding the reports in a table, with the dates of their rows."""

import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa

from postcast.applications.taf.messages.heading import begins_report
from postcast.applications.taf.messages.splitting import RawReport, plain_characters, split_stamp
from postcast.datasets.notes import count
from postcast.datasets.tables import Table
from postcast.datasets.tables.numbers import BadCell
from postcast.datasets.tables.times import parse_times
from postcast.errors import PostcastError, PostcastWarning

_DELIMITERS = re.compile(r"[,;\t|]")
_REPORT_COLUMN = re.compile(r"(?:raw)?_?(metar|speci|taf|report)s?", re.IGNORECASE)
_DATE_COLUMNS = (
    *("date", "datetime", "timestamp", "valid", "valid_time", "issue_time", "issued"),
    *("observation_time", "obs_time", "report_time", "time", "utc", "fecha", "datum"),
)
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}\b|(?:19|20)\d\d[01]\d[0-3]\d")
_NO_REPORT = {"", "NA", "N/A", "#N/A", "NAN", "NULL", "NONE", "M", "-"}
_SAMPLE = 200
_BAD_DATES = 200  # different unreadable dates, past which a column has another format


def table_delimiter(text: str, named_as_table: bool) -> str | None:
    """The delimiter, if the first report stands in a column under a header.

    A reader left to guess it would take the spaces inside the reports.
    """
    above: list[str] = []
    for line in plain_characters(text[: 1 << 16]).split("\n"):
        cells = _DELIMITERS.split(line)
        if line.lstrip().startswith("#") or not line.strip():
            continue
        if any(begins_report(split_stamp(cell.strip())[1]) for cell in cells):
            headers = [words for words in above if not split_stamp(words)[0]]
            if marks := _DELIMITERS.findall(line.strip()):
                shared = [mark for mark in marks if any(mark in header for header in headers)]
                return max(shared, key=shared.count, default=None)
            return "," if named_as_table and headers else None
        above.append(line.strip())
    return None


def table_reports(table: Table, dates_optional: bool) -> Iterator[RawReport]:
    """Every cell of every column of reports."""
    columns = [column for column in table.columns if _holds_reports(table, column)]
    if not columns:
        raise PostcastError(f"{table.name}: no column holds reports; name it metar or taf")
    stamps = _stamps(table, [c for c in table.columns if c not in columns], dates_optional)
    for column in columns:
        named = _REPORT_COLUMN.fullmatch(column)
        announced = "TAF" if named and named[1].upper() == "TAF" else ""
        for row, (cell, stamp) in enumerate(zip(table.text(column), stamps, strict=True)):
            for piece in plain_characters(cell).split("="):
                if piece.strip().upper() not in _NO_REPORT:
                    own_stamp, text = split_stamp(piece.strip())
                    yield RawReport(text, table.place(row), own_stamp or stamp, "", announced)


def _sample(table: Table, column: str) -> list[str]:
    filled = (cell for cell in table.labels(column)[1] if cell.upper() not in _NO_REPORT)
    return list(islice(filled, _SAMPLE))


def _holds_reports(table: Table, column: str) -> bool:
    cells = _sample(table, column)
    reports = sum(begins_report(split_stamp(plain_characters(cell))[1]) for cell in cells)
    return reports > (0 if _REPORT_COLUMN.fullmatch(column) else len(cells) / 2)


def _date_columns(table: Table, others: list[str]) -> list[str]:
    parts = [table.usual(part) for part in ("year", "month", "day")]
    if all(parts):
        return [part for part in parts if part]
    if usual := table.usual(*_DATE_COLUMNS):
        return [usual]
    samples = {column: _sample(table, column) for column in others}
    dated = {c: sum(bool(_DATE.match(cell)) for cell in cells) for c, cells in samples.items()}
    return [column for column in others if dated[column] > len(samples[column]) / 2][:1]


def _stamps(table: Table, others: list[str], optional: bool) -> list[datetime | None]:
    if columns := _date_columns(table, others):
        try:
            return table.times(*columns).astype("datetime64[s]").tolist()
        except PostcastError as error:
            message = re.sub(r"set `day_first.*", "give --day-first or --month-first", str(error))
            message = message.replace("set `date_format`", "set --date-format")
        if (good := _rows_with_dates(table, columns)) is not None:
            rows = count(int((~good).sum()), "row")
            warnings.warn(f"{message}; no date was read in {rows}", PostcastWarning, stacklevel=2)
            times: np.ndarray = np.full(len(table), np.datetime64("NaT", "s"))
            times[good] = table.take(good).times(*columns)
            return times.tolist()
        if not optional:
            raise PostcastError(message)
        warnings.warn(f"{message}; --month was used instead", PostcastWarning, stacklevel=2)
    return [None] * len(table)


def _rows_with_dates(table: Table, columns: list[str]) -> np.ndarray | None:
    """The rows whose dates can be read. None if the fault is the column's, not a few cells'."""
    cells = zip(*map(table.text, columns), strict=True)
    index, texts = pd.factorize(np.array(["-".join(parts) for parts in cells], object))
    good = np.ones(len(texts), bool)
    for _ in range(_BAD_DATES):
        try:
            parse_times(pa.array(texts[good], pa.string()), table.format)
        except BadCell as bad:
            if bad.problem.startswith("could"):  # ambiguous, which only the user can settle
                return None
            good &= texts != bad.text
        else:
            return good[index] if 0.5 <= good[index].mean() < 1 else None
    return None

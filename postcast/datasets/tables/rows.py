"""From rows of text to a Table, counting every row that is not data."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.notes import count, note, refuse
from postcast.datasets.tables.header import Header, Record, is_comment
from postcast.datasets.tables.table import Table, tidy
from postcast.errors import PostcastError

_SUMMARY = re.compile(
    r"((grand|sub|monthly|annual|yearly|overall|abs\.?|absolute) ?)?"
    r"(total(e?s)?|sum(me|a)?|somme|gesamt|mean|average|avg|median|mittel(wert)?|m[eé]dia|promedio"
    r"|moyenne|m[aá]x(im(um|a|o))?|m[ií]n(im(um|a|o))?|highest|lowest|std|sd|st\.? ?dev|count)\W*",
    re.IGNORECASE,
)
_FOOTER_LINES = 20


def as_columns(
    records: Iterable[Record], header: Header, name: str, may_pad: bool, cut_short: bool = False
) -> tuple[list[pa.Array], np.ndarray]:
    """Columns and line numbers from rows of any width. Spreadsheets leave out empty last cells."""
    width = len(header.names)
    rows: list[list[str]] = []
    lines, short, comments = [], [], 0
    for line, cells in records:
        if is_comment(cells):
            comments += 1
            continue
        if len(cells) != width and not "".join(cells).strip():
            continue
        if any("\n" in c and len(re.findall("[,;\t|]", c)) >= max(width - 1, 1) for c in cells):
            raise PostcastError(
                f"{name}: line {line} opens a quote that takes in the next rows; close it"
            )
        if len(cells) > width and "".join(cells[width:]).strip():
            refuse(_wrong_width(name, line, len(cells), width))
            continue
        if len(cells) < width:
            short.append((len(rows), len(cells)))
        rows.append(cells[:width] + [""] * (width - len(cells)))
        lines.append(line)
    if comments:
        note(name, f"skipped {count(comments, 'comment line')} among the data")
    footer: list[int] = []
    while short and short[-1][0] == len(rows) - 1 and len(footer) < _FOOTER_LINES:
        prose = short[-1][1] == 1 or not re.search(r"\d", "".join(rows[-1][1:]))
        if len(rows) == 1 or not (prose or (cut_short and not footer)):
            break
        del short[-1], rows[-1]
        footer.append(lines.pop())
    if footer:
        message = f"dropped {count(len(footer), 'incomplete line')} at the end, from line"
        note(name, f"{message} {footer[-1]}", warn=True)
    if short and not may_pad:
        for row, size in short:
            refuse(_wrong_width(name, lines[row], size, width))
        for row, _ in reversed(short):
            del rows[row], lines[row]
    elif short:
        message = f"{count(len(short), 'row')} with fewer cells than the header, first on line"
        note(name, f"{message} {lines[short[0][0]]}; the last cells count as missing", warn=True)
    columns = zip(*rows, strict=True) if rows else [()] * width
    return [pa.array(column, pa.string()) for column in columns], np.array(lines)


def _wrong_width(name: str, line: int, cells: int, width: int) -> PostcastError:
    return PostcastError(
        f"{name}: line {line} has {cells} cells, but the header has {width}; put quotes around "
        "cells that hold the delimiter (a decimal comma?), or set `delimiter` or `header`"
    )


def finish(
    name: str,
    header: Header,
    columns: list[pa.Array],
    lines: Callable[[], np.ndarray],
    preamble: list[str],
    format: TableFormat,
) -> Table:
    """The Table, without empty rows, repeats of the header and closing rows of totals or means."""
    if above := sum(map(bool, preamble)):
        note(name, f"skipped {count(above, 'line')} above the table")
    if header.skipped:
        note(name, f"line {header.skipped[0]}, below the header, holds no data and was skipped")
    if (at := header.clock) is not None:
        whole = pc.binary_join_element_wise(columns[at - 1], columns[at], " ")
        columns = [*columns[: at - 1], whole, *columns[at + 1 :]]
        names, units = ([*row[:at], *row[at + 1 :]] for row in (header.names, header.units))
        header = replace(header, names=names, units=units)
    table = Table(name, header.names, columns, format, lines)
    table.preamble, table.has_header = preamble, bool(header.line)
    table.stated_units.update(zip(table.columns, header.units, strict=False))
    table.short_names.update(zip(table.columns, map(tidy, header.lower), strict=False))
    if not len(table):
        return table
    first = _trimmed(columns[0])
    empty = _rows_of(first, columns[1:], [""] * len(columns))
    repeats = _rows_of(first, columns[1:], header.names) if header.line else empty[:0]
    if len(repeats):
        note(name, f"skipped {count(len(repeats), 'repeat')} of the header")
    keep = np.ones(len(table), bool)
    keep[empty] = keep[repeats] = False
    last = np.flatnonzero(keep)[:0:-1][:_FOOTER_LINES].tolist()
    if footer := list(takewhile(lambda row: _is_summary(columns, row), last)):
        what = "the row of totals on" if len(footer) == 1 else f"{len(footer)} summary rows from"
        note(name, f"dropped {what} {table.place(footer[-1])}", warn=True)
        keep[footer] = False
    return table.take(keep)


def _trimmed(cells: pa.Array) -> pa.Array:
    return pc.ascii_trim_whitespace(cells.fill_null(""))


def _rows_of(first: pa.Array, others: list[pa.Array], cells: list[str]) -> np.ndarray:
    """The rows that equal `cells`. Each column is searched only where those before it agree."""
    rows = np.flatnonzero(pc.equal(first, cells[0].strip()))
    for column, cell in zip(others, cells[1:], strict=True):
        if len(rows):
            rows = rows[np.flatnonzero(pc.equal(_trimmed(column.take(rows)), cell.strip()))]
    return rows


def _is_summary(columns: list[pa.Array], row: int) -> bool:
    """Whether the row starts with "Total" or the like, and no other row has such a word there."""
    for column in columns:
        if cell := (column[row].as_py() or "").strip():
            if not _SUMMARY.fullmatch(cell):
                return False
            return pc.sum(pc.equal(column, column[row])).as_py() == 1
    return False

"""One sheet of an .xlsx workbook, as the text that its cells stand for."""

import csv
import io
import re
import warnings
import zipfile
from datetime import datetime, timedelta
from typing import Any

import openpyxl

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.notes import note
from postcast.datasets.tables.containers import blocks
from postcast.datasets.tables.header import SAMPLE, Record, find_header
from postcast.datasets.tables.rows import as_columns, finish
from postcast.datasets.tables.table import Table
from postcast.errors import PostcastError, suggest

MAX_UNPACKED = 2**31


def read_workbook(content: bytes, name: str, format: TableFormat) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it skips
            records = _sheet(content, name, format.sheet)
    except PostcastError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError, TypeError) as error:
        raise PostcastError(f"{name}: damaged workbook ({error}); save it again") from None
    if any(blocks.PLACES.search(" ".join(cells).encode()) for _, cells in records[:1]):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(cells for _, cells in records)
        return blocks.read_places_and_series(text.getvalue().encode(), name, format)
    width = max((len(cells) for _, cells in records), default=0)
    records = [(line, cells + [""] * (width - len(cells))) for line, cells in records]
    header = find_header(records[:SAMPLE], name, format.header)
    body = (record for record in records if record[0] >= header.first_line)
    columns, lines = as_columns(body, header, name, may_pad=True)
    top = header.line or header.first_line
    preamble = [" ".join(cells).strip() for line, cells in records[:SAMPLE] if line < top]
    return finish(name, header, columns, lambda: lines, preamble, format)


def _sheet(content: bytes, name: str, wanted: str | None) -> list[Record]:
    """The rows of the sheet named, or else of the first visible one that holds a table."""
    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist) > MAX_UNPACKED:
        raise PostcastError(f"{name}: the workbook unpacks to more than 2 GB; save it as CSV")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if wanted is not None:
        sheets = [sheet for sheet in book.worksheets if sheet.title.lower() == wanted.lower()]
        if not sheets:
            raise PostcastError(f"{name}: no sheet {wanted!r}; {suggest(wanted, book.sheetnames)}")
    records: list[Record] = []
    for sheet in sheets:
        sheet.reset_dimensions()  # writers often state them wrongly
        rows = enumerate((_trimmed(list(map(_text, row))) for row in sheet.iter_rows()), 1)
        records = [(line, cells) for line, cells in rows if cells]
        if sum(len(cells) > 1 for _, cells in records) > 1:
            if len(sheets) > 1:
                note(name, f"read the sheet {sheet.title!r}; `sheet` chooses another", warn=True)
            break
    return records


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):  # stored as a fraction of a day, so seconds are inexact
        text = (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
        return text.removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if float(value).is_integer():
        shown = cell.number_format or ""
        return str(int(value)).zfill(len(shown) if set(shown) == {"0"} else 0)
    # A fourth decimal keeps 1.234 from being taken for thousands.
    return repr(value) + ("0" if re.fullmatch(r"-?\d+\.\d{3}", repr(value)) else "")

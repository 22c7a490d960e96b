"""Telling a table's format from its content, whatever the file is called."""

import zipfile
from typing import Any

import pyarrow as pa

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.notes import is_unfinished, refuse
from postcast.datasets.providers.catalogue import profiles
from postcast.datasets.tables.containers import blocks, json_columns, r_data, sqlite
from postcast.datasets.tables.delimited import read_delimited
from postcast.datasets.tables.table import Table
from postcast.datasets.text import as_utf8, is_workbook, read_bytes
from postcast.errors import PostcastError
from postcast.files import PathLike


def read_table(path: PathLike, format: TableFormat | None = None, **keys: Any) -> Table:
    """Read a table. `format`, or its keys as arguments, settles what cannot be detected."""
    from postcast.datasets.providers.waves.formats import read_wave_file, wave_format

    name, format = str(path), format or TableFormat.parse(keys, str(path))
    layouts = profiles(getattr(format, "provider", None)) if zipfile.is_zipfile(path) else ()
    content = read_bytes(path, members=[profile.in_zip for profile in layouts if profile.in_zip])
    if format.header is None and wave_format(path):
        return Table.from_frame(name, read_wave_file(path), format)
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        table = _read_parquet(content, name, format)
    elif is_workbook(content):
        from postcast.datasets.tables.workbook import read_workbook

        table = read_workbook(content, name, format)
    elif content.startswith(sqlite.MARK):
        table = sqlite.read_sqlite(content, name, format)
    elif content.startswith(r_data.MARKS):
        table = r_data.read_r_data(content, name, format)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise PostcastError(f"{name}: .xls and encrypted workbooks are not read; save it as .xlsx")
    elif content.lstrip()[:14].lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise PostcastError(f"{name}: this is a web page or XML, not a table; download it again")
    else:
        table = _read_text(as_utf8(content, name, format.encoding), name, format)
    if not len(table):
        raise PostcastError(f"{name}: the table has a header and no rows; check the export")
    return table


def _read_text(text: bytes, name: str, format: TableFormat) -> Table:
    if json_columns.START.match(text):
        return json_columns.read_json(text, name, format)
    text = _finished(text, name)
    if blocks.MET_STAT.match(text):
        return blocks.read_met_pairs(text, name, format)
    if blocks.PLACES.search(text, 0, 2000):
        return blocks.read_places_and_series(text, name, format)
    return read_delimited(text, name, format)


def _finished(text: bytes, name: str) -> bytes:
    """Without a last line that was still being written, in which 28.4 may read 2."""
    if not is_unfinished(name) or text.endswith(b"\n"):
        return text
    refuse(PostcastError(f"{name}: its last line has no end, so the file may be cut short"))
    return text[: text.rfind(b"\n") + 1]


def _read_parquet(content: bytes, name: str, format: TableFormat) -> Table:
    from pyarrow.parquet import ParquetFile

    try:
        stored = ParquetFile(pa.BufferReader(content)).read()
    except (pa.ArrowException, OSError) as error:
        raise PostcastError(f"{name}: damaged Parquet file ({error}); copy it again") from None
    return Table(name, stored.column_names, stored.columns, format)

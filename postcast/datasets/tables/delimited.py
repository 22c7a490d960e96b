"""Delimited text. Arrow reads a regular file; the csv module reads the others, line by line."""

import csv
import io
import re
from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.tables.fixed_width import aligned_records
from postcast.datasets.tables.header import (
    SAMPLE,
    Header,
    Record,
    find_header,
    is_comment,
    usual_width,
)
from postcast.datasets.tables.rows import as_columns, finish
from postcast.datasets.tables.table import Table
from postcast.errors import PostcastError

_DELIMITERS = "\t;|, "
_QUOTED_OR_WORD = re.compile(r'"([^"]*)"|(\S+)')


def read_delimited(content: bytes, name: str, format: TableFormat) -> Table:
    """The table in UTF-8 `content`."""
    if format.header is None and not format.delimiter and (aligned := aligned_records(content)):
        header, rows = aligned
        columns, numbers = as_columns(rows, header, name, may_pad=False)
        return finish(name, header, columns, lambda: numbers, [], format)
    head = list(islice(io.BytesIO(content), SAMPLE + (format.header or 0)))
    delimiter, header = _layout(head, name, format)
    start = sum(map(len, head[: header.first_line - 1]))
    preamble = [line.decode().strip() for line in head[: (header.line or header.first_line) - 1]]

    def records() -> Iterator[Record]:
        return _records(content[start:], delimiter, name, header.first_line)

    if (regular := _regular(content, start, delimiter, len(header.names))) is not None:
        lines = cache(lambda: np.array([line for line, _ in records()]))
        return finish(name, header, regular, lines, preamble, format)
    cut_short = not content.endswith(b"\n")
    columns, numbers = as_columns(records(), header, name, delimiter != " ", cut_short)
    return finish(name, header, columns, lambda: numbers, preamble, format)


def _layout(head: list[bytes], name: str, format: TableFormat) -> tuple[str, Header]:
    """The first delimiter that gives a header as wide as the rows below it."""
    text, candidates = b"".join(head), format.delimiter or _DELIMITERS
    if hint := re.match(rb'"?sep=([^"\n])"?[^\w\n]*\n', text, re.IGNORECASE):
        text, candidates = text[hint.end() - 1 :], format.delimiter or hint[1].decode("latin-1")
    found: list[tuple[bool, bool, str, Header]] = []
    for delimiter in candidates:
        is_last = delimiter == candidates[-1]
        if not is_last and delimiter.encode() not in text:
            continue
        records = [r for r in _records(text, delimiter, name, 1) if "".join(r[1]).strip()]
        rows = [(line, cells) for line, cells in records if not is_comment(cells)]
        if not is_last and (not rows or usual_width([cells for _, cells in rows]) == 1):
            continue
        header = find_header(records, name, format.header)
        # Names above rows of another width: the rows are at fault, and reading them says how.
        misfit = not header.line and format.header is None and delimiter != " "
        if misfit and len(top := rows[0][1]) > 1 and rows[0][0] < header.first_line:
            is_data = any(re.match(r"\s*[-+]?\d", cell) for cell in top)
            header = header if is_data else Header(top, rows[0][0], rows[0][0] + 1)
        width = len(header.names)
        named = bool(header.line) and width > 1
        regular = all(len(cells) == width for line, cells in rows if line >= header.first_line)
        # Tabs that only align columns are irregular; then runs of spaces may fit better.
        if named and delimiter != " " and not misfit and (regular or delimiter != "\t"):
            return delimiter, header
        found.append((named, regular, delimiter, header))
    return max(found, key=lambda option: option[:2] if option[0] else (False, False))[2:]


def _records(content: bytes, delimiter: str, name: str, first: int) -> Iterator[Record]:
    """Every line that is not empty, split into cells. A quoted cell may span lines."""
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n")
    if delimiter == " ":
        for number, line in enumerate(lines, first):
            cells = [a or b for a, b in _QUOTED_OR_WORD.findall(line)] if '"' in line else None
            if cells := cells or line.split():
                yield number, cells
        return
    unquoted = (line.replace('"', "'") if line.startswith("#") else line for line in lines)
    reader = csv.reader(unquoted, delimiter=delimiter, skipinitialspace=True)
    number = first
    try:
        for cells in reader:
            if cells:
                yield number, cells
            number = first + reader.line_num
    except csv.Error:
        raise PostcastError(
            f"{name}: line {number} starts a cell that never ends; close its quote, or check "
            "that this file is a table"
        ) from None


def _regular(content: bytes, start: int, delimiter: str, width: int) -> list[pa.Array] | None:
    """The columns, if every line from `start` has `width` cells and needs no special care."""
    quoted = content.find(b'"', start) >= 0
    for mark in (b"#", b"//"):
        if (
            content.find(mark[:1], start) >= 0
            and content.find(b"\n" + mark, max(start - 1, 0)) >= 0
        ):
            return None
    if quoted and (
        delimiter == " "
        or content.count(b'"', start) % 2
        or content.find(f'{delimiter} "'.encode(), start) >= 0
    ):
        return None
    spaced = delimiter == " "
    names = ["line"] if spaced else [str(i) for i in range(width)]
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content).slice(start)),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter="\x1f" if spaced else delimiter, newlines_in_values=quoted
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        ).columns
    except pa.ArrowInvalid:
        return None
    if not spaced:
        swallowed = quoted and any(pc.any(pc.match_substring(c, "\n")).as_py() for c in columns)
        return None if swallowed else columns
    cells = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(columns[0]))
    if not pc.all(pc.equal(pc.list_value_length(cells), width)).as_py():
        return None
    return [pc.list_element(cells, i) for i in range(width)]

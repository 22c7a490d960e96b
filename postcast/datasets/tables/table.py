"""A table of cells that become text, numbers or times when a column is asked for."""

import copy
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.notes import count, note
from postcast.datasets.tables.numbers import BadCell, decimal_marks, find_codes, parse_numbers
from postcast.datasets.tables.times import all_midnight, from_local, parse_times
from postcast.errors import PostcastError, suggest

_BRACKETS = re.compile(r"\s*[\[(]([^\[\]()]*)[\])]$")
_LOCAL = re.compile(r"(?<![a-z])(local|ces?t|mes?z|[ecmp][sd]t|lst|bst|jst)(?![a-z])")


def tidy(text: str) -> str:
    """Text as it looks: composed accents, single plain spaces, none at the ends."""
    if not text.isascii() or "\x1b" in text:
        text = unicodedata.normalize("NFC", re.sub("\x1b\\[[\\d;]*m|[\u200b\ufeff]", "", text))
    return " ".join(text.split())


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", tidy(name)).casefold().replace(" ", "_")


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", _folded(_BRACKETS.sub("", name)))


class Table:
    """Columns are found by name, ignoring case, spaces and units in brackets."""

    def __init__(
        self,
        name: str,
        columns: Sequence[str],
        cells: Sequence[pa.Array | pa.ChunkedArray],
        format: TableFormat,
        lines: Callable[[], np.ndarray] | None = None,
    ) -> None:
        self.name, self.format = name, format
        self.columns = [tidy(column) or f"column_{i}" for i, column in enumerate(columns, 1)]
        self.preamble: list[str] = []  #: the lines above the header
        self.has_header = True  #: without one, the columns are "1", "2", ...
        self.stated_units = {c: m[1] for c in self.columns if (m := _BRACKETS.search(c))}
        self.day_first: bool | None = None  #: as the dates read so far have shown it
        self.zone_of_dates: str | None = None  #: if the times last read had no clock
        self._cells = [
            c if isinstance(c, pa.ChunkedArray) else pa.chunked_array([c]) for c in cells
        ]
        self._lines, self._rows = lines, np.arange(len(cells[0]) if len(cells) else 0)
        self._places: dict[str, list[int]] = {}
        for i, column in enumerate(self.columns):
            self._places.setdefault(column, []).append(i)

    @classmethod
    def from_frame(cls, name: str, frame: pd.DataFrame, format: TableFormat) -> Self:
        """Columns that another reader has decoded. `frame.attrs["units"]` may give their units."""
        cells = [pa.array(column) for _, column in frame.items()]
        table = cls(name, list(map(str, frame.columns)), cells, format)
        table.stated_units.update(frame.attrs.get("units", {}))
        return table

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return bool(self._named(name))

    def _named(self, name: str) -> list[str]:
        if name in self._places:
            return [name]
        folded = [column for column in self._places if _folded(column) == _folded(name)]
        spaced = _folded(name)
        return folded or [c for c in self._places if _folded(_BRACKETS.sub("", c)) == spaced]

    def find(self, name: str) -> str:
        """The column's name as the file spells it."""
        found = self._named(name)
        if not found:
            hint = suggest(name, self.columns)
            hint = hint if self.has_header else "no header was found, so set `header` to its line"
            raise PostcastError(f"{self.name}: no column {name!r}; {hint}")
        if len(found) > 1 or len(self._places[found[0]]) > 1:
            raise PostcastError(f"{self.name}: several columns are named {name!r}; rename one")
        return found[0]

    def usual(self, *names: str) -> str | None:
        """The first column with one of these names, punctuation aside."""
        return next((self._by_bare[b] for b in map(_bare, names) if b in self._by_bare), None)

    @cached_property
    def _by_bare(self) -> dict[str, str]:
        return {_bare(column): column for column in reversed(self.columns)}

    def match(self, patterns: Iterable[str]) -> list[str]:
        """The columns that names or shell patterns select, each once. A name keeps its spelling."""
        selected: dict[str, str] = {}
        for pattern in patterns:
            if pattern in self or not re.search(r"[*?\[]", pattern):
                selected[self.find(pattern)] = pattern
            elif found := [c for c in self.columns if fnmatchcase(c, pattern)] or [
                c for c in self.columns if fnmatchcase(_folded(c), _folded(pattern))
            ]:
                selected.update({c: selected.get(c, c) for c in found})
            else:
                hint = suggest(pattern, self.columns)
                raise PostcastError(f"{self.name}: no column matches {pattern!r}; {hint}")
        return list(selected.values())

    def place(self, row: int) -> str:
        """Where a row is in the file, for messages: "line 12"."""
        row = self._rows[row]
        return f"line {self._lines()[row]}" if self._lines else f"row {row + 1}"

    def take(self, keep: np.ndarray) -> Self:
        """The rows where `keep` is true."""
        if keep.all():
            return self
        part = copy.copy(self)
        part._cells, part._rows = [cells.filter(keep) for cells in self._cells], self._rows[keep]
        return part

    def cells(self, column: str) -> pa.ChunkedArray:
        """The column as it is stored: text, or Parquet's own type."""
        cells = self._cells[self._places[self.find(column)][0]]
        return cells.cast(cells.type.value_type) if pa.types.is_dictionary(cells.type) else cells

    def _distinct(self, column: str) -> tuple[np.ndarray, pa.Array]:
        cells = self.cells(column)
        try:
            if pa.types.is_floating(cells.type):
                whole = pc.equal(cells, pc.floor(cells))
                integers = cells.cast(pa.int64(), safe=False).cast(pa.string())
                cells = pc.if_else(whole, integers, cells.cast(pa.string()))
            encoded = pc.dictionary_encode(cells.cast(pa.string()).fill_null("")).combine_chunks()
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise PostcastError(
                f"{self.name}: the column {column!r} holds {cells.type}; store one value a cell"
            ) from None
        return encoded.indices.to_numpy(), encoded.dictionary

    def labels(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """Each row's index into the column's distinct texts, and those, in order of appearance."""
        index, written = self._distinct(column)
        merged, texts = pd.factorize(np.array([tidy(t) for t in written.to_pylist()], object))
        return merged[index], texts

    def text(self, column: str) -> np.ndarray:
        """Python strings without outer spaces; "" for an empty cell."""
        index, texts = self.labels(column)
        return texts[index]

    def numbers(self, column: str, codes: bool = True) -> np.ndarray:
        """Floats, with NaN for the missing. `codes=False` leaves -9999 and the like as numbers."""
        cells, column, format = self.cells(column), self.find(column), self.format
        if cells.type in (pa.string(), pa.large_string()):
            try:
                values = parse_numbers(cells, format.decimal, format.missing, lambda: self._marks)
            except BadCell as bad:
                raise self._error(column, pc.index(cells, bad.text).as_py(), bad) from None
        elif pa.types.is_temporal(cells.type) or pa.types.is_nested(cells.type):
            raise PostcastError(
                f"{self.name}: {column!r} holds {cells.type}; name a numeric column"
            )
        else:
            values = cells.cast(pa.float64(), safe=False).to_numpy()
        values = values if values.flags.writeable else values.copy()
        for code in format.missing_numbers:
            values[np.abs(values - code) <= 1e-7 * abs(code)] = np.nan
        if codes:
            self._drop_codes(column, values)
        return values

    def _drop_codes(self, column: str, values: np.ndarray) -> None:
        found, doubtful = find_codes(values, self.format.not_missing)
        if doubtful is not None:
            problem = (
                "lies far from the other values and may be a missing code; "
                f"set `missing: [{doubtful:g}]`, or `not_missing: [{doubtful:g}]` if it is real"
            )
            row = int(np.argmax(values == doubtful))
            raise self._error(column, row, BadCell(f"{doubtful:g}", problem))
        for code in found:
            cells = count(np.count_nonzero(hit := values == code), "cell")
            note(self.name, f"read {code:g} as missing in {cells} of {column!r}", np.isinf(code))
            values[hit] = np.nan

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks in the first rows of all columns."""
        rows = max(20, 20_000 // len(self._cells))
        heads = [part for c in self._cells if c.type == pa.string() for part in c[:rows].chunks]
        sample = pa.chunked_array(heads, pa.string()).combine_chunks()
        if not pc.any(pc.match_substring(sample, ",")).as_py():
            sample = sample[:: max(1, len(sample) // 500)]
        return decimal_marks(sample)

    def times(self, *columns: str) -> np.ndarray:
        """datetime64[ns] in UTC, with NaT for the missing.

        Several columns are a date and a time of day, or year, month, day, hour and minute.
        """
        column, doubts = self.find(columns[0]), list[str]()
        cells = self.cells(column)
        if len(columns) == 1 and pa.types.is_timestamp(cells.type):
            values = cells.to_numpy().astype("datetime64[ns]")
            plain = not cells.type.tz and all_midnight(values)  # how pandas holds dates
            if self.format.timezone and not cells.type.tz:
                values = from_local(values, self.format.timezone, doubts)
        else:
            index, written = self._distinct(column) if len(columns) == 1 else self._joined(columns)
            try:
                times = parse_times(written, self.format)
            except BadCell as bad:
                row = int(np.argmax(index == pc.index(written, bad.text).as_py()))
                raise self._error(column, row, bad) from None
            values, doubts, plain = times.values[index], times.doubts, times.are_dates
            self.day_first = self.day_first if times.day_first is None else times.day_first
        self.zone_of_dates = (self.format.timezone or "UTC") if plain else None
        if not self.format.timezone and _LOCAL.search(" ".join(columns).lower()):
            doubts.append(
                "times without an offset were read as UTC; set `timezone` if they are not"
            )
        for doubt in doubts:
            note(self.name, f"in {column!r}, {doubt}", warn=True)
        return values

    def _joined(self, columns: Sequence[str]) -> tuple[np.ndarray, pa.Array]:
        parts = [pd.Series(self.text(c), dtype="str").str.removesuffix(".0") for c in columns]
        absent = np.any([(part == "").to_numpy() for part in parts], axis=0)
        split_date = parts[0][~absent].str.fullmatch(r"\d{4}").all()
        date, clock = (parts[:3], parts[3:]) if split_date else (parts[:1], parts[1:])
        if len(clock) == 1 and clock[0].str.fullmatch(r"\d{3,4}").any():
            clock = [clock[0].str.zfill(4)]  # 0, 30 and 630 are 00:00, 00:30 and 06:30
        text = date[0].str.removesuffix(" 00:00:00")
        for mark, part in [*(("-", p) for p in date[1:]), *zip(" ::", clock, strict=False)]:
            text = text + mark + part.str.zfill(2)
        index, distinct = pd.factorize(text.where(~absent, ""))
        return index, pa.array(list(distinct), pa.string())

    def _error(self, column: str, row: int, bad: BadCell) -> PostcastError:
        shown = repr(bad.text.strip()[:40])
        return PostcastError(
            f"{self.name}: {self.place(row)}, column {column!r}: {shown} {bad.problem}"
        )

"""A table of cells that become text, numbers or times when a column is asked for."""

import copy
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.notes import count, note, refuse
from postcast.datasets.tables.date_parts import joined_times
from postcast.datasets.tables.numbers import BadCell, decimal_marks, find_codes, parse_numbers
from postcast.datasets.tables.times import all_midnight, from_local, parse_times
from postcast.datasets.tables.zones import hints_at_a_zone, stated_zone, without_zone
from postcast.errors import PostcastError, suggest

T = TypeVar("T")
_BRACKETS = re.compile(r"\s*[\[(]((?:[^\[\]()]|\([^\[\]()]*\))*)[\])]$")


def tidy(text: str) -> str:
    """Text as it looks: composed accents, single plain spaces, none at the ends."""
    if not text.isascii() or "\x1b" in text:
        text = unicodedata.normalize("NFC", re.sub("\x1b\\[[\\d;]*m|[\u200b\ufeff]", "", text))
    return " ".join(text.split())


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", tidy(name)).casefold().replace(" ", "_")


def without_units(name: str) -> str:
    return _BRACKETS.sub("", name)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", _folded(_BRACKETS.sub("", name)))


def _as_array(column: pd.Series) -> pa.Array:
    try:
        return pa.array(column)
    except (pa.ArrowInvalid, pa.ArrowTypeError):  # numbers with a word among them
        return pa.array([None if pd.isna(cell) else str(cell) for cell in column], pa.string())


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
        #: For the columns that a provider's profile has decoded: the attributes of their values.
        self.described: dict[str, dict[str, Any]] = {}
        self.short_names: dict[str, str] = {}  #: under a header of two rows, the lower one's
        self.day_first: bool | None = None  #: as the dates read so far have shown it
        self.zone_of_dates: str | None = None  #: if the times last read had no clock
        self._cells = [
            c if isinstance(c, pa.ChunkedArray) else pa.chunked_array([c]) for c in cells
        ]
        self._lines, self._rows = lines, np.arange(len(cells[0]) if len(cells) else 0)
        self._index_columns()

    def _index_columns(self) -> None:
        self._places: dict[str, list[int]] = {}
        for i, column in enumerate(self.columns):
            self._places.setdefault(column, []).append(i)
        vars(self).pop("_by_bare", None)

    @classmethod
    def from_frame(cls, name: str, frame: pd.DataFrame, format: TableFormat) -> Self:
        """Columns that another reader has decoded. `frame.attrs["units"]` may give their units."""
        cells = [_as_array(column) for _, column in frame.items()]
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
        return (
            folded
            or [c for c in self._places if _folded(_BRACKETS.sub("", c)) == spaced]
            or [c for c, short in self.short_names.items() if _folded(short) == spaced]
        )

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
        last_first = [c for c in self.columns[::-1] if not c.startswith("{")]  # not from the path
        return {_bare(without_zone(c)): c for c in last_first} | {_bare(c): c for c in last_first}

    def match(self, patterns: Iterable[str]) -> list[str]:
        """The columns that names or shell patterns select, each once. A name keeps its spelling."""
        selected: dict[str, str] = {}
        for pattern in patterns:
            if pattern in self or not re.search(r"[*?\[]", pattern):
                selected[self.find(pattern)] = pattern
            elif found := [c for c in self.columns if fnmatchcase(c, pattern)] or [
                c
                for c in self.columns
                if any(fnmatchcase(_folded(n), _folded(pattern)) for n in (c, without_units(c)))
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

    def with_columns(self, columns: Mapping[str, Any]) -> Self:
        """These columns added or replaced. Each is an array, or one value for all rows."""
        table = copy.copy(self)
        table.columns, table._cells = list(self.columns), list(self._cells)
        table.described, table.stated_units = dict(self.described), dict(self.stated_units)
        for name, values in columns.items():
            if not isinstance(values, pa.ChunkedArray):
                array = pa.array(values) if np.ndim(values) else pa.repeat(values, len(self))
                values = pa.chunked_array([array])
            if name in self._places:
                table._cells[self._places[name][0]] = values
            else:
                table.columns.append(name)
                table._cells.append(values)
        table._index_columns()
        return table

    def renamed(self, names: Mapping[str, str | None]) -> Self:
        """With other names for some columns, and without those whose new name is None."""
        table = copy.copy(self)
        new = [names.get(column, column) for column in self.columns]
        table.columns = [name for name in new if name]
        table._cells = [cells for name, cells in zip(new, self._cells, strict=True) if name]
        table.stated_units = {n: u for c, u in self.stated_units.items() if (n := names.get(c, c))}
        table._index_columns()
        return table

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

        def say(message: str, warn: bool) -> None:
            note(self.name, f"in {column!r}, {message}", warn)

        if cells.type in (pa.string(), pa.large_string()):
            values = self._parsed(
                column, cells, lambda texts: parse_numbers(texts, format, lambda: self._marks, say)
            )
        elif pa.types.is_temporal(cells.type) or pa.types.is_nested(cells.type):
            raise PostcastError(
                f"{self.name}: {column!r} holds {cells.type}; name a numeric column"
            )
        else:
            values = cells.cast(pa.float64(), safe=False).to_numpy()
        values = values if values.flags.writeable else values.copy()
        if column in self.described:
            return values
        for code in format.missing_numbers:
            values[np.abs(values - code) <= 1e-7 * abs(code)] = np.nan
        if codes:
            self.drop_codes(column, values)
        return values

    def drop_codes(self, column: str, values: np.ndarray, strict: bool = True) -> None:
        """Make usual missing codes NaN. If `strict`, a value that may be one is an error."""
        found, doubtful = find_codes(values, self.format.not_missing)
        if strict and doubtful is not None:
            problem = (
                "lies far from the other values and may be a missing code; "
                f"set `missing: [{doubtful:g}]`, or `not_missing: [{doubtful:g}]` if it is real"
            )
            row = int(np.argmax(values == doubtful))
            refuse(self._error(column, row, BadCell(f"{doubtful:g}", problem)))
            values[values == doubtful] = np.nan
            return self.drop_codes(column, values)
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

        Several columns are a date and a time of day, or the parts of a date and of a time.
        """
        found, doubts = [self.find(column) for column in columns], list[str]()
        column, cells = found[0], self.cells(found[0])
        format = self.format.model_copy(update={"timezone": self._zone(found, doubts)})
        if len(columns) == 1 and pa.types.is_timestamp(cells.type):
            values = cells.to_numpy().astype("datetime64[ns]")
            plain = not cells.type.tz and all_midnight(values)  # how pandas holds dates
            if format.timezone and not cells.type.tz:
                values = from_local(values, format.timezone, doubts)
        else:
            index, written = self._distinct(column) if len(found) == 1 else self._joined(found)
            times = self._parsed(column, written, lambda texts: parse_times(texts, format), index)
            values, plain = times.values[index], times.are_dates
            doubts += times.doubts
            self.day_first = self.day_first if times.day_first is None else times.day_first
        self.zone_of_dates = (format.timezone or "UTC") if plain else None
        for doubt in doubts:
            note(self.name, f"in {column!r}, {doubt}", warn=True)
        return values

    def _zone(self, columns: Sequence[str], doubts: list[str]) -> str | None:
        """The key `timezone`, or else the zone in these columns' names or units."""
        if self.format.timezone:
            return self.format.timezone
        heading = " ".join(f"{c} ({self.stated_units.get(c, '')})" for c in columns)
        zone = stated_zone(heading)
        if zone is None and hints_at_a_zone(heading):
            doubts.append(
                "times without an offset were read as UTC; set `timezone` if they are not"
            )
        elif zone not in (None, "UTC"):
            said = f"read {columns[0]!r} as {zone}, as the header says"
            note(self.name, f"{said}; `timezone` names another zone")
        return None if zone == "UTC" else zone

    def _joined(self, columns: Sequence[str]) -> tuple[np.ndarray, pa.Array]:
        texts = joined_times(list(map(_bare, columns)), list(map(self.text, columns)))
        index, distinct = pd.factorize(texts)
        return index, pa.array(list(distinct), pa.string())

    def _parsed(
        self, column: str, cells: Any, parse: Callable[[Any], T], index: np.ndarray | None = None
    ) -> T:
        """`parse(cells)`, without those that are set aside. `index` gives each row's cell."""
        while True:
            try:
                return parse(cells)
            except BadCell as bad:
                at = pc.index(cells, bad.text).as_py()
                error = self._error(column, at if index is None else (index == at).argmax(), bad)
                if at < 0 or not bad.text:
                    raise error from None
                refuse(error)
                cells = pc.if_else(pc.equal(cells, bad.text), pa.scalar("", cells.type), cells)

    def _error(self, column: str, row: int, bad: BadCell) -> PostcastError:
        shown = repr(bad.text.strip()[:40])
        return PostcastError(
            f"{self.name}: {self.place(row)}, column {column!r}: {shown} {bad.problem}"
        )

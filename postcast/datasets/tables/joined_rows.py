"""The rows of a source's tables, read as one: their times, leads, sites and values."""

import re
from collections.abc import Sequence
from datetime import timedelta
from typing import Any
from unicodedata import normalize

import numpy as np

from postcast.datasets.cases.units import are_equal, stated_units
from postcast.datasets.config.sources import Source
from postcast.datasets.notes import count, note
from postcast.datasets.tables import Table, usual_names
from postcast.datasets.tables.leads import lead_seconds
from postcast.datasets.tables.table import tidy
from postcast.datasets.tables.times import parse_time
from postcast.errors import PostcastError, suggest

MAX_LEAD = timedelta(days=20 * 366)
_NO_STATION = {"", "nan", "null", "n/a", "#n/a"}  # "NA" and "MM" may be ids


class Rows:
    """The tables of one source, end to end, without the rows that `where` leaves out."""

    def __init__(self, tables: Sequence[Table], source: Source) -> None:
        self.source, self.first = source, tables[0]
        self.name = tables[0].name + (f" and {len(tables) - 1} more" if len(tables) > 1 else "")
        self.tables = list(tables)
        #: Attributes for the values: `plain_dates` is the zone of the times last read, if they
        #: were dates without a clock. Each such time is its day's start there, in UTC.
        self.stamps: dict[str, str] = {}
        self.leads_are_months = False  #: those last read
        for column, wanted in source.where.items():
            index, labels = self.labels(column)
            kept = np.isin([_plain(label) for label in labels], [_plain(w) for w in wanted])
            if not kept.any():
                hint = suggest(wanted[0] if wanted else "", labels)
                raise PostcastError(f"{self.name}: `where` leaves no row of {column!r}; {hint}")
            self.keep(kept[index])

    def __len__(self) -> int:
        return sum(map(len, self.tables))

    def keep(self, rows: np.ndarray) -> None:
        ends = np.cumsum([len(table) for table in self.tables])
        parts = zip(self.tables, np.split(rows, ends[:-1]), strict=True)
        self.tables = [table.take(part) for table, part in parts if part.any()]

    def place(self, row: int) -> str:
        for table in self.tables:
            if row < len(table):
                break
            row -= len(table)
        return table.place(row) + (f" of {table.name}" if len(self.tables) > 1 else "")

    def match(self, patterns: Sequence[str], optional: bool = False) -> list[str]:
        """The matching columns of any of the files. `optional` patterns may match none."""
        found: dict[str, str] = {}
        for table in self.tables:
            for name in table.match([p for p in patterns if not optional or _matches(table, p)]):
                found.setdefault(name.casefold(), name)
        return list(found.values())

    def numbers(self, column: str, optional: bool = False, codes: bool = True) -> np.ndarray:
        """An `optional` column is missing in the files that lack it."""
        return _joined(
            [
                np.full(len(table), np.nan)
                if optional and column not in table
                else table.numbers(column, codes)
                for table in self.tables
            ]
        )

    def labels(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """Each row's index into the column's distinct texts, and those, sorted."""
        parts = [table.labels(column) for table in self.tables]
        texts = [[re.sub(r"^(\d+)\.0$", r"\1", text) for text in found] for _, found in parts]
        labels = np.unique(np.array([text for found in texts for text in found], str))
        places = (np.searchsorted(labels, found) for found in texts)
        return _joined([at[index] for at, (index, _) in zip(places, parts, strict=True)]), labels

    def stations(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """As `labels`, with the index -1 where the id is missing."""
        index, labels = self.labels(column)
        absent = np.array([label.lower() in _NO_STATION for label in labels])
        self._warn_of_twins(labels)
        return np.where(absent, -1, np.cumsum(~absent) - 1)[index], labels[~absent]

    def _warn_of_twins(self, labels: np.ndarray) -> None:
        first: dict[str, str] = {}
        for label in labels.tolist():
            if (
                twin := first.setdefault(normalize("NFKC", label).casefold().rstrip(". "), label)
            ) != label:
                said = f"{twin!r} and {label!r} were kept apart; if they are one, spell them alike"
                note(self.name, said, warn=True)
                return

    def times(self, columns: Sequence[str]) -> np.ndarray:
        """The times in these columns. A date in place of a column holds for all rows."""
        if columns[0] not in self.first and re.match(r"\d{4}-\d\d-\d\d", columns[0]):
            return np.full(len(self), parse_time(columns[0]))
        if len(columns) == 1 and (clock := self._clock_of(columns[0])):
            note(self.name, f"joined {columns[0]!r} with the time of day in {clock!r}")
            columns = [columns[0], clock]
        times = _joined([table.times(*columns) for table in self.tables])
        zones = [table.zone_of_dates for table in self.tables]
        self.stamps = {"plain_dates": zones[0]} if zones[0] and all(zones) else {}
        return times

    def _clock_of(self, column: str) -> str | None:
        """The column with the time of day, if `column` holds bare dates and there is one."""
        table = self.first
        clock, date = table.usual(*usual_names.CLOCK), table.usual(*usual_names.DATE)
        keys = self.source.model_dump(include={"lead", "station", "member", "value", "variable"})
        taken = {table.find(key) for key in keys.values() if key and key in table}
        if clock is None or clock in taken or table.find(column) != date:
            return None
        dates, hours = (table.labels(name)[1][:50] for name in (column, clock))
        timed = any(re.search(r"\d{9}|:", text.removesuffix(" 00:00:00")) for text in dates)
        is_clock = all(re.fullmatch(r"\d{0,4}(\.0)?|\d\d?:\d\d.*", text) for text in hours)
        return clock if is_clock and not timed else None

    def leads(self, column: str) -> np.ndarray:
        """Hours, the unit that the column's name states, or durations such as `24h`."""
        parts, in_months = zip(*(lead_seconds(table, column) for table in self.tables), strict=True)
        leads, self.leads_are_months = _joined(list(parts)), any(in_months)
        if (wrong := (leads < 0) | (leads > MAX_LEAD.total_seconds())).any():
            raise PostcastError(
                f"{self.name}: {self.place(int(wrong.argmax()))}: a lead of "
                f"{leads[wrong][0] / 3600:g} hours is negative or beyond 20 years; "
                f"check that `lead: {column}` names a column of hours"
            )
        return np.rint(leads).astype("timedelta64[s]").astype("timedelta64[ns]")

    def position(self, key: str) -> np.ndarray | None:
        """`lat`, `lon` or `elevation` for each row, with NaN where it is impossible."""
        named = getattr(self.source, key)
        if (column := named or self.first.usual(*getattr(usual_names, key.upper()))) is None:
            return None
        try:
            values = self.numbers(column, optional=not named, codes=False)
        except PostcastError:
            if named:
                raise
            note(self.name, f"{column!r} does not hold plain numbers and was left out", warn=True)
            return None
        low, high = {"lat": (-90, 90), "lon": (-180, 360), "elevation": (-450, 9000)}[key]
        if (wrong := (values < low) | (values > high)).any():
            cells, example = count(wrong.sum(), "cell"), values[wrong][0]
            note(self.name, f"ignored impossible values of {column!r} ({example:g}) in {cells}")
            values[wrong] = np.nan
        return values

    def attributes(self, column: str) -> dict[str, Any]:
        """What the headers and the provider's profile say of a column's values."""
        table = next(table for table in self.tables if column in table)
        attrs = {"source_name": column, **table.described.get(table.find(column), {})}
        return attrs | ({"units": units} if (units := self.units(column)) else {})

    def units(self, column: str) -> str | None:
        """The units that the headers state for a column, also if postcast does not know them."""
        stated = {t.stated_units.get(t.find(column)) for t in self.tables if column in t}
        known = sorted(filter(None, map(stated_units, stated)))
        if not all(are_equal(units, known[0]) for units in known):
            raise PostcastError(
                f"{self.name}: {column!r} is in {' and in '.join(known)}; convert the files to one"
            )
        return known[0] if known else None


def usual_time(table: Table, *first: str) -> tuple[str, ...]:
    """The columns that hold the time, by their names; `first` are tried before the usual ones."""
    parts = [table.usual(*names) for names in usual_names.DATE_PARTS]
    if column := table.usual(*first, *usual_names.TIME):
        return (column,)
    if parts[0] and None in parts[1:3] and (day := table.usual(*usual_names.DAY_OF_YEAR)):
        parts[1:3] = [day]
    present = parts[: parts.index(None)] if None in parts else parts
    return tuple(filter(None, present)) if len(present) > 1 else ()


def _plain(label: str) -> str:
    return re.sub(r"^(-?\d+)\.0+$", r"\1", tidy(label)).casefold()


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _matches(table: Table, pattern: str) -> bool:
    try:
        return bool(table.match([pattern]))
    except PostcastError:
        return False

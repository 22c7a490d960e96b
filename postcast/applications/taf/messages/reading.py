"""From files of any of the known layouts to decoded reports."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from postcast.applications.taf.messages.columns import table_delimiter, table_reports
from postcast.applications.taf.messages.decoding import decode
from postcast.applications.taf.messages.heading import normalise, read_heading
from postcast.applications.taf.messages.months import Month
from postcast.applications.taf.messages.reports import Metar, Taf, UnreadableError
from postcast.applications.taf.messages.splitting import RawReport, split_reports
from postcast.datasets.config.sources import find_files
from postcast.datasets.tables import read_table
from postcast.datasets.text import read_text
from postcast.errors import PostcastError
from postcast.files import PathLike
from postcast.progress import track

_BINARY_TABLES = {".xlsx", ".xls", ".parquet"}
_TEXT_TABLES = {".csv", ".tsv"}
_NOTES = {"README", "LICENSE", "LICENCE", "COPYING"}
_SHOWN = 1000  # characters of an unreadable report


_OUTPUTS = (
    *("unread.csv", "tafs.csv", "categories.csv", "categories_by_lead.csv", "probabilities.csv"),
    *("report.html", "timelines"),
)


class Problem(NamedTuple):
    """A report that could not be decoded, or one with tokens that were not understood."""

    file: str
    place: str
    decoded: bool
    problem: str
    report: str


@dataclass
class Reports:
    """Everything that was read, repeats and NIL reports included."""

    tafs: list[Taf] = field(default_factory=list)
    metars: list[Metar] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    @property
    def unread(self) -> int:
        """How many reports could not be decoded."""
        return sum(not problem.decoded for problem in self.problems)

    @property
    def unread_tokens(self) -> int:
        return sum(len(report.unread) for kind in (self.tafs, self.metars) for report in kind)


def read_reports(
    paths: PathLike | Iterable[PathLike], month: str | None = None, **table_format: Any
) -> Reports:
    """Decode the TAFs and METARs in files, folders and patterns.

    `month` (`2024-01`) dates the reports whose file does not. `table_format` takes the keys of
    `TableFormat`, such as `day_first`.
    """
    calendar = Month.parse(month) if month else None
    found = [
        (path, list(_raw_reports(path, calendar is not None, table_format)))
        for path in _files([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    undated = (raw for _, raws in found for raw in raws if raw.stamp is None)
    dates = calendar.dates({day for raw in undated if (day := _day(raw))}) if calendar else {}
    if calendar and calendar.day is None and len(dates) == 1:
        # All reports that name a day name the same one, which then serves those that name none.
        calendar = Month(calendar.first, *dates.values())
    reports = Reports()
    for path, raws in track(found, "Decoding"):
        if calendar is None and not any(raw.stamp for raw in raws):
            _require_month(path, raws)
        for raw in raws:
            try:
                report = decode(raw.text, raw.stamp or _date(raw, calendar, dates), raw.announced)
            except UnreadableError as error:
                problem = Problem(str(path), raw.place, False, str(error), raw.text[:_SHOWN])
                reports.problems.append(problem)
                continue
            if isinstance(report, Taf):
                reports.tafs.append(report)
            else:
                reports.metars.append(report)
            if report.unread:
                tokens = "not understood: " + ", ".join(report.unread)
                reports.problems.append(Problem(str(path), raw.place, True, tokens, report.text))
    if not reports.tafs and not reports.metars:
        raise PostcastError(_nothing_read([path for path, _ in found], reports.problems))
    return reports


def _files(paths: Iterable[PathLike]) -> list[Path]:
    files: list[Path] = []
    for path in (path for name in paths for path in find_files(name)):
        files += _inside(path) if path.is_dir() else [path]
    return files


def _inside(folder: Path) -> Iterator[Path]:
    """A folder's files, without hidden ones, its notes, or the output of an earlier run."""
    earlier = {table.with_name(name) for table in folder.rglob("unread.csv") for name in _OUTPUTS}
    for path in sorted(folder.rglob("*")):
        hidden = "/." in f"/{path.relative_to(folder).as_posix()}"
        aside = hidden or path.stem.upper() in _NOTES or earlier & {path, path.parent}
        if path.is_file() and not aside:
            yield path


def _raw_reports(path: Path, has_month: bool, format: dict[str, Any]) -> Iterator[RawReport]:
    suffixes = {suffix.lower() for suffix in path.suffixes}
    if not suffixes & _BINARY_TABLES:
        try:
            text = read_text(path, format.get("encoding"), stray_nul=True)
        except PostcastError:
            # Reports are ASCII, so a byte that fits no encoding spoils a token, not the file.
            text = read_text(path, "latin-1", stray_nul=True)
            format = {**format, "encoding": "latin-1"}
        if (delimiter := table_delimiter(text, bool(suffixes & _TEXT_TABLES))) is None:
            return split_reports(text)
        format = {"delimiter": delimiter, **format}
    return table_reports(read_table(path, **format), dates_optional=has_month)


def _day(raw: RawReport) -> int | None:
    """The day that `--month` applies to: a report may be from the day before its bulletin."""
    try:
        own = read_heading(normalise(raw.text)).day
    except UnreadableError:
        return None
    if not raw.bulletin_time:
        return own
    # A bulletin has no sure end, so a report from weeks away is not one of its own.
    bulletin = int(raw.bulletin_time[:2])
    return own if own and 2 < abs(own - bulletin) < 27 else bulletin


def _date(raw: RawReport, month: Month | None, dates: dict[int, datetime]) -> datetime:
    day = _day(raw)
    if month and day in dates:
        clock = raw.bulletin_time or "000000"
        return dates[day].replace(hour=int(clock[2:4]) % 24, minute=int(clock[4:]) % 60)
    read_heading(normalise(raw.text))  # a stray line's first fault is that it is no report
    if month is None:
        raise UnreadableError("it has no year and month; give --month, such as --month 2024-01")
    if day is not None:
        raise UnreadableError(f"{month.first:%Y-%m} has no day {day}; check --month")
    if month.day is None:
        raise UnreadableError("it names no day; put a date before it, or give --month YYYY-MM-DD")
    return month.day


def _require_month(path: Path, raws: list[RawReport]) -> None:
    if first := next((raw for raw in raws if _day(raw)), None):
        raise PostcastError(
            f"{path}: {first.place}: the file does not say which year and month its reports are "
            "from; give --month, such as --month 2024-01"
        )


def _nothing_read(files: list[Path], problems: list[Problem]) -> str:
    if problems:
        file, place, _, problem, report = problems[0]
        return f"{file}: no TAF or METAR could be read; {place} is {report[:40]!r}, and {problem}"
    where = f"{files[0]}: no report here" if files else "the folder holds no file"
    return f"{where}; name files of TAFs and METARs"

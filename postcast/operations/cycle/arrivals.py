"""The files of one feed: which are new, reading them past their faults, and recording that."""

import glob
import os
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from postcast.datasets.config.sources import find_files
from postcast.datasets.notes import setting_aside
from postcast.errors import PostcastError, PostcastWarning, shortage
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.file_ledger import Entry, Role, read_ledger, write_ledger

T = TypeVar("T")
RETRIED = 12  #: of the files that failed, the latest are tried again
_HABIT = 5  # files that show whether a feed ends its last lines
#: What a damaged file makes its reader raise. `PostcastError` is a ValueError.
UNREADABLE = (ValueError, OSError, EOFError, KeyError, IndexError, OverflowError, RuntimeError)


def without_folders(message: object) -> str:
    """For what the archive keeps, since its page may be public."""
    return re.sub(r"(?<![\w.)])(?:[A-Za-z]:)?(?:[/\\][^/\\:;'\"]+)+[/\\](?=\S)", "", str(message))


class Arrivals:
    """`how` stands for the way the files are read; when it changes, all are new again."""

    def __init__(
        self, domain: Domain, role: Role, paths: Sequence[str], how: str, strict: bool
    ) -> None:
        self.domain, self.role, self.strict = domain, role, strict
        self.ledger = read_ledger(domain, role)
        self.stamps = {
            str(file.absolute()): f"{stamp} {how}"
            for file in _arrived(paths)
            if (stamp := _stamp(file))
        }
        self.files = list(self.stamps)
        self.new = [
            file
            for file, stamp in self.stamps.items()
            if (entry := self.ledger.get(file)) is None
            or entry.stamp != stamp
            or (strict and entry.problem)
        ]
        self.problems: dict[str, list[str]] = {}
        self._entries: dict[str, Entry] = {}
        habit = [e.ends_line for e in self.ledger.values() if e.first is not None][-_HABIT:]
        self._ends_lines = role == "forecasts" and 2 * sum(habit) > len(habit)

    def read(self, reader: Callable[[list[Path]], T], files: Sequence[str]) -> T:
        """`reader(files)`, with bad rows set aside. It still raises for a bad file."""
        cut = [file for file in files if self._ends_lines and not self._was_whole(file)]
        with setting_aside(cut, self.strict) as reasons:
            result = reader([Path(file) for file in files])
        for file in files:
            self.problems.pop(file, None)
        for reason in reasons:
            self.blame(next((f for f in files if reason.startswith(f"{f}: ")), files[0]), reason)
        return result

    def attempt(self, reader: Callable[[list[Path]], T], files: Sequence[str]) -> T | None:
        """As `read`, with None if that fails. A single file is then set aside."""
        try:
            return self.read(reader, files)
        except UNREADABLE as error:
            if self.strict or shortage(error):
                raise
            if len(files) == 1:
                self.problems.pop(files[0], None)
                known = isinstance(error, PostcastError)
                self.blame(files[0], str(error) if known else f"it cannot be read ({error!r})")
                self.settle(files, None)
        return None

    def retry(self, reader: Callable[[list[Path]], object]) -> None:
        """The latest files that failed count as new if they can be read now, as after a change
        of permissions or the installation of an extra."""
        failed = [f for f, e in self.ledger.items() if e.first is None and f in self.stamps]
        for file in (file for file in failed[-RETRIED:] if file not in self.new):
            with suppress(*UNREADABLE), setting_aside(), warnings.catch_warnings(action="ignore"):
                reader([Path(file)])
                self.new.insert(0, file)

    def blame(self, file: str, reason: str) -> None:
        self.problems.setdefault(file, []).append(reason.removeprefix(f"{file}: "))

    def settle(self, files: Sequence[str], span: tuple[int, int] | None) -> None:
        """These files need not be read again. `span` holds their times, if they gave any."""
        for file in files:
            known = self.ledger.get(file)
            if known and known.stamp == self.stamps[file] and known.first is not None and span:
                self._entries[file] = known
            else:
                first, last = span or (None, None)
                self._entries[file] = Entry(self.stamps[file], first, last, _ends_line(file), None)

    def unsettle(self, files: Sequence[str]) -> None:
        for file in files:
            self._entries.pop(file, None)

    def close(self) -> list[str]:
        """Record what was read, and return what was set aside in the new files."""
        said = {file: _summary(reasons) for file, reasons in self.problems.items()}
        entries = {
            file: replace(entry, problem=without_folders(said[file]) if file in said else None)
            for file, entry in self._entries.items()
        }
        write_ledger(self.domain, self.role, entries, self.ledger)
        return [f"{file}: {said[file]}" for file in self.new if file in said]

    def _was_whole(self, file: str) -> bool:
        """Whether this very file has been taken in with its last line."""
        known = self.ledger.get(file)
        return bool(known and known.stamp == self.stamps[file] and not known.problem)


def _summary(reasons: Sequence[str]) -> str:
    more = f" (and {len(reasons) - 3} more)" if len(reasons) > 3 else ""
    return ". ".join(reasons[:3]) + more


def _arrived(paths: Sequence[str]) -> list[Path]:
    """A pattern may match nothing yet. A file that is named outright must exist."""
    found: list[Path] = []
    for path in paths:
        try:
            found += find_files(path)
        except PostcastError:
            if not (glob.has_magic(path) or "{" in path):
                raise
            warnings.warn(f"{path}: no file matches", PostcastWarning, stacklevel=2)
    return found


def _stamp(file: Path) -> str | None:
    """Its size and time of change. None if it has just been moved away."""
    with suppress(FileNotFoundError):
        parts = [part.stat() for part in (file, *(file.rglob("*") if file.is_dir() else ()))]
        return f"{sum(p.st_size for p in parts)} {max(p.st_mtime_ns for p in parts)}"
    return None


def _ends_line(file: str) -> bool:
    with suppress(OSError), Path(file).open("rb") as opened:
        opened.seek(-1, os.SEEK_END)
        return opened.read(1) == b"\n"
    return False

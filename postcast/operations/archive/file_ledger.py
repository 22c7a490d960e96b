"""Which files a domain has read, so that a run opens only those that are new or changed."""

import os
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Literal

from postcast.operations.archive.database import this_run
from postcast.operations.archive.domains import Domain

Role = Literal["forecasts", "observations"]


@dataclass(frozen=True)
class Entry:
    stamp: str
    first: int | None  #: None for a file that could not be read
    last: int | None
    ends_line: bool
    problem: str | None

    def overlaps(self, first: int, last: int) -> bool:
        return (
            self.first is not None
            and self.last is not None
            and self.first <= last
            and first <= self.last
        )


def read_ledger(domain: Domain, role: Role) -> dict[str, Entry]:
    """By absolute path, in the order in which they were read."""
    query = (
        "SELECT path, stamp, first, last, ends_line, problem FROM files "
        "WHERE domain = ? AND role = ? ORDER BY run"
    )
    rows = domain.db.execute(query, (domain.id, role))
    return {os.fsdecode(path): Entry(*rest) for path, *rest in rows}


def write_ledger(
    domain: Domain, role: Role, entries: Mapping[str, Entry], before: Mapping[str, Entry]
) -> None:
    """Record the `entries` that are news, and with them forget the files that are gone."""
    news = {path: entry for path, entry in entries.items() if before.get(path) != entry}
    if not news:
        return
    db, run = domain.db, this_run(domain.db)
    rows = ((domain.id, role, os.fsencode(path), *astuple(e), run) for path, e in news.items())
    db.executemany("REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
    gone = ((domain.id, role, os.fsencode(path)) for path in before if not Path(path).exists())
    db.executemany("DELETE FROM files WHERE domain = ? AND role = ? AND path = ?", gone)

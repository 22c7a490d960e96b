"""The archive's records as tables: warnings, flags, and all that was set aside or withdrawn."""

import os
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from postcast.operations.archive.domains import Domain
from postcast.operations.archive.queries import Table
from postcast.operations.archive.times import LATEST, as_hours, as_text
from postcast.quality.checks import Flag

_MOST = 1000  # rows of one domain, newest first
_SITE = "JOIN sites USING (domain, position) WHERE domain = ?"


def _table(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    return {name: [row[i] for row in rows] for i, name in enumerate(names)}


def warnings_at(domains: Sequence[Domain], time: int | None) -> Table:
    """Those of each domain's last run issued by `time`, the likeliest first."""
    query = (
        "SELECT rule, station, name, probability, description, time, peak, lat, lon "
        f"FROM warnings {_SITE} AND time = ?"
    )
    rows: list[tuple[Any, ...]] = []
    for domain in domains:
        issued = domain.issued_before(LATEST if time is None else time + 1)
        for *first, at, peak, lat, lon in domain.db.execute(query, (domain.id, issued)):
            rows.append(
                (
                    *first,
                    as_text(at),
                    as_hours(peak),
                    as_text(at + peak),
                    domain.variable,
                    domain.name,
                    lat,
                    lon,
                )
            )
    names = ("warning", "station", "name", "probability", "event", "time", "lead", "valid_time")
    rows.sort(key=lambda row: (-row[3], row[0], row[1]))
    return _table((*names, "variable", "domain", "lat", "lon"), rows)


def flagged(domains: Sequence[Domain]) -> Table:
    """The observations that were flagged, accepted or withdrawn."""
    query = (
        f"SELECT station, valid, value, flag, remark FROM flags {_SITE} "
        f"ORDER BY valid DESC, position LIMIT {_MOST}"
    )
    rows = [
        (domain.name, station, as_text(valid), value, Flag(flag).reason or "accepted", remark)
        for domain in domains
        for station, valid, value, flag, remark in domain.db.execute(query, (domain.id,))
    ]
    return _table(("domain", "station", "valid_time", "observed", "reason", "remark"), rows)


def held_back(domains: Sequence[Domain]) -> Table:
    query = "SELECT time, reason FROM inputs WHERE domain = ? AND state IN ('ahead', 'range')"
    rows = [
        (domain.name, as_text(time), reason)
        for domain in domains
        for time, reason in domain.db.execute(f"{query} ORDER BY time DESC", (domain.id,))
    ]
    return _table(("domain", "time", "reason"), rows)


def set_aside(domains: Sequence[Domain]) -> Table:
    query = "SELECT path, problem FROM files WHERE domain = ? AND problem IS NOT NULL"
    rows = [
        (domain.name, PurePath(os.fsdecode(path)).name, problem)
        for domain in domains
        for path, problem in domain.db.execute(
            f"{query} ORDER BY run DESC LIMIT {_MOST}", (domain.id,)
        )
    ]
    return _table(("domain", "file", "problem"), rows)


def withdrawals(domains: Sequence[Domain]) -> Table:
    query = (
        "SELECT time, lead, sites, finished, reason FROM amendments "
        "JOIN forecasts ON forecast = forecasts.id JOIN runs ON amendments.run = runs.id "
        f"WHERE domain = ? AND kind = 'withdrawn' ORDER BY amendments.id DESC LIMIT {_MOST}"
    )
    rows = [
        (domain.name, as_text(time), as_hours(lead), sites, as_text(when), reason)
        for domain in domains
        for time, lead, sites, when, reason in domain.db.execute(query, (domain.id,))
    ]
    return _table(("domain", "time", "lead", "sites", "withdrawn", "reason"), rows)


RECORDS = {
    "flags": flagged,
    "held_back": held_back,
    "set_aside": set_aside,
    "withdrawals": withdrawals,
}

"""What the page and the API ask of an archive. Tables are columns of plain values.

No query here passes over the archive: each reads a bounded number of rows through an index.
"""

import sqlite3
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from postcast.operations.archive.database import about
from postcast.operations.archive.domains import Domain, NotFound, all_domains
from postcast.operations.archive.flags import flagged_at, read_flags
from postcast.operations.archive.issues import (
    SCORED,
    WITHDRAWN,
    Issue,
    in_order,
    issues_at,
    latest_issues,
)
from postcast.operations.archive.observations import observed_times, read_observed
from postcast.operations.archive.running_sums import ALL, find_tallies, seasons
from postcast.operations.archive.tiles import OBSERVATIONS
from postcast.operations.archive.times import EARLIEST, LATEST, SEASONS, as_hours, as_text
from postcast.quality.checks import Flag

Table = dict[str, list[Any]]
_DIGITS = 6  # what single precision holds for certain
_SAME_PLACE = 0.1  # degrees
_PRELUDE = 5 * 86400  # of observations before a fan chart


def plain(values: Any) -> Any:
    """Numbers without the noise of single precision, and None for the missing."""
    numbers = np.asarray(values, float)
    with np.errstate(all="ignore"):
        scale = 10.0 ** (_DIGITS - np.ceil(np.log10(abs(numbers))).clip(-15, _DIGITS))
        rounded = np.rint(numbers * scale) / scale
    return np.where(np.isfinite(rounded), rounded, np.array(None)).tolist()


def joined(tables: Iterable[Table]) -> Table:
    """One below the other. A column that one of them lacks is empty there."""
    tables = list(tables)
    result: Table = {name: [] for table in tables for name in table}
    for table in tables:
        rows = len(next(iter(table.values())))
        for name, column in result.items():
            column += table.get(name) or [None] * rows
    return result


def catalogue(db: sqlite3.Connection) -> dict[str, Any]:
    """All that can be asked for."""
    variables: dict[str, list[Domain]] = {}
    for domain in all_domains(db):
        variables.setdefault(domain.variable, []).append(domain)
    runs, finished = db.execute("SELECT count(*), max(finished) FROM runs").fetchone()
    return {
        "title": about(db, "title"),
        "timezone": about(db, "timezone"),
        "runs": runs,
        "updated": finished and as_text(finished),
        "variables": [_variable(domains) for domains in variables.values()],
    }


def _variable(domains: Sequence[Domain]) -> dict[str, Any]:
    first, last = _neighbours(domains, EARLIEST)[1], _neighbours(domains, LATEST)[0]
    events = {event for domain in domains for event in events_of(domain)}
    periods = {season for domain in domains for season in seasons(domain)}
    return {
        "name": domains[0].variable,
        "units": domains[0].units,
        "first": None if first is None else as_text(first),
        "last": None if last is None else as_text(last),
        "leads": [as_hours(lead) for lead in _leads(domains)],
        "thresholds": in_order(events),
        "seasons": sorted(periods, key=lambda season: (season[:-4], SEASONS.index(season[-3:]))),
        "domains": [_domain(domain) for domain in domains],
    }


def events_of(domain: Domain) -> set[str]:
    """Those that were ever verified, and those of the latest forecast."""
    last = domain.issued_before(LATEST)
    latest = [] if last is None else issues_at(domain, last)
    verified = {event for _, _, event in find_tallies(domain, ALL) if event}
    return verified.union(*(issue.events for issue in latest))


def _domain(domain: Domain) -> dict[str, Any]:
    query = "SELECT method, trained_until FROM models WHERE domain = ? ORDER BY id DESC LIMIT 1"
    method, end = domain.db.execute(query, (domain.id,)).fetchone()
    sites = domain.size()
    return {"name": domain.name, "sites": sites, "method": method, "trained_until": as_text(end)}


def _leads(domains: Sequence[Domain]) -> list[int]:
    return sorted({lead for domain in domains for lead in domain.leads()})


def _neighbours(domains: Sequence[Domain], time: int) -> tuple[int | None, int | None]:
    before = [t for domain in domains if (t := domain.issued_before(time)) is not None]
    after = [t for domain in domains if (t := domain.issued_after(time)) is not None]
    return max(before, default=None), min(after, default=None)


def issue_time(domains: Sequence[Domain], time: int | None) -> int:
    """The last issue time at or before `time`."""
    found, first = _neighbours(domains, LATEST if time is None else time + 1)
    if found is None:
        since = "yet" if first is None else f"before {as_text(first)}"
        raise NotFound(f"{domains[0].variable!r} has no forecast {since}")
    return found


def find_lead(domains: Sequence[Domain], hours: float | None) -> int:
    """In seconds; by default the shortest."""
    leads = _leads(domains)
    for lead in leads:
        if hours is None or abs(lead - 3600 * hours) < 1:
            return lead
    known = ", ".join(f"{as_hours(lead):g}" for lead in leads) or "none yet"
    raise NotFound(f"no forecast at that lead; the leads in hours are {known}")


def map_at(domains: Sequence[Domain], time: int | None, hours: float | None) -> dict[str, Any]:
    """Every site at one issue time and lead."""
    time, lead = issue_time(domains, time), find_lead(domains, hours)
    tables = []
    for domain in domains:
        sites = domain.sites()
        size = len(sites["station"])
        table: Table = {"domain": [domain.name] * size, **sites}
        for issue in (each for each in issues_at(domain, time) if each.lead == lead):
            columns, valid = issue.columns(domain, size), np.array(issue.valid)
            if (flags := read_flags(domain, valid)).any():
                suspect = read_observed(domain, valid)
                columns["observed"] = np.where(flags, suspect, columns["observed"])
            table |= _readable(domain, columns)
            table["flag"] = [Flag(flag).reason if flag else None for flag in flags.tolist()]
            table["in_training"] = [bool(issue.in_training)] * size
        tables.append(table)
    previous, following = _neighbours(domains, time)
    return {
        "variable": domains[0].variable,
        "units": domains[0].units,
        "time": as_text(time),
        "lead": as_hours(lead),
        "valid_time": as_text(time + lead),
        "previous": None if previous is None else as_text(previous),
        "next": None if following is None else as_text(following),
        "sites": joined(tables),
    }


def _readable(domain: Domain, columns: dict[str, Any]) -> Table:
    table = dict(zip(columns, plain(list(columns.values())), strict=True))
    words = dict(enumerate(about(domain.db, "statuses") or ())) | {WITHDRAWN: "withdrawn"}
    table["status"] = [words.get(status, "missing_input") for status in table["status"]]
    return table


def find_station(domains: Sequence[Domain], station: str) -> tuple[Domain, int, dict[str, object]]:
    """The first of the domains that has it, its position there, and its place."""
    for domain in domains:
        if found := domain.site(station):
            return domain, *found
    raise NotFound(f"{domains[0].variable!r} has no station {station!r}; /api/map lists them")


def station_table(domain: Domain, position: int, issues: Sequence[Issue]) -> Table:
    """A row for each of the `issues`."""
    rows = [issue.at(domain, position) for issue in issues]
    valid = [issue.valid for issue in issues]
    suspect = flagged_at(domain, position, min(valid, default=0), max(valid, default=0))
    for time, row in zip(valid, rows, strict=True):
        row["observed"] = suspect[time][0] if time in suspect else row["observed"]
    forms = {issue.product_text: issue.products for issue in issues}.values()
    names = dict.fromkeys([*(name for form in forms for name in form), "status", *SCORED])
    return {
        "time": [as_text(issue.time) for issue in issues],
        "lead": [as_hours(issue.lead) for issue in issues],
        "valid_time": [as_text(issue.valid) for issue in issues],
        **_readable(domain, {name: [row.get(name, np.nan) for row in rows] for name in names}),
        "flag": [suspect[time][1] if time in suspect else None for time in valid],
        "in_training": [bool(issue.in_training) for issue in issues],
    }


def station_at(domain: Domain, position: int, time: int, lead: int, count: int) -> dict[str, Any]:
    """The forecast issued at `time`, the observations around it, and the `count` before it."""
    issues = issues_at(domain, time)
    end = max((issue.valid for issue in issues), default=time)
    return {
        "time": as_text(time),
        "lead": as_hours(lead),
        "forecast": station_table(domain, position, issues),
        "observations": _observations(domain, position, time - _PRELUDE, end),
        "history": station_table(domain, position, latest_issues(domain, lead, time, count)),
    }


def _differ(one: Any, other: Any) -> bool:
    """Whether two latitudes or longitudes are known, and belong to different places."""
    return None not in (one, other) and abs((one - other + 180) % 360 - 180) > _SAME_PLACE


def _observations(domain: Domain, position: int, first: int, last: int) -> Table:
    valid = observed_times(domain, first - 1, last).tolist()
    observed = [OBSERVATIONS.at(domain.db, (domain.id, t), position, 1)[0] for t in valid]
    suspect = flagged_at(domain, position, first, last)
    return {
        "valid_time": list(map(as_text, valid)),
        "observed": plain(observed),
        "flag": [suspect[time][1] if time in suspect else None for time in valid],
    }


def meteogram(first: Sequence[Domain], station: str, time: int | None) -> dict[str, Any]:
    """For each variable that has the station, its last forecast by `time` and its observations.

    The domains in `first` say which station is meant: another may give its id to a distant one.
    """
    panels: dict[str, dict[str, Any]] = {}
    place: dict[str, object] = {}
    for domain in [*first, *(all_domains(first[0].db) if first else ())]:
        issued = domain.issued_before(LATEST if time is None else time + 1)
        if domain.variable in panels or issued is None or not (site := domain.site(station)):
            continue
        if any(_differ(place.get(key), site[1][key]) for key in ("lat", "lon")):
            continue
        issues = issues_at(domain, issued)
        place = site[1] | {key: value for key, value in place.items() if value is not None}
        panels[domain.variable] = {
            "variable": domain.variable,
            "units": domain.units,
            "domain": domain.name,
            "time": as_text(issued),
            "forecast": station_table(domain, site[0], issues),
            "observations": _observations(domain, site[0], issued - _PRELUDE, issues[-1].valid),
        }
    if not panels:
        raise NotFound(f"there is no forecast for a station {station!r}; /api/map lists them")
    return {"station": station, **place, "variables": list(panels.values())}

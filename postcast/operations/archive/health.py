"""Whether each domain's feeds are current, its last run went well, and its forecasts have skill."""

import sqlite3
from typing import Any

import numpy as np

from postcast.operations.archive.database import about
from postcast.operations.archive.domains import Domain, all_domains
from postcast.operations.archive.issues import issues_between
from postcast.operations.archive.queries import plain
from postcast.operations.archive.running_sums import VALUE_SUMS, value_sums
from postcast.operations.archive.times import LATEST, as_text

_DAY = 86400
_RECENT = 14 * _DAY  # over which skill is judged
_SCORED_AT_MOST = 500_000  # cases
_LEAST_CASES, _LEAST_TIMES = 30, 7
#: Skill is lost when the median's error exceeds the raw model's by this factor.
_WORSE = 1.2


def health(db: sqlite3.Connection, now: int) -> dict[str, Any]:
    """`healthy` is false if any domain has a problem, which is named in a sentence."""
    failures = about(db, "failures") or {}
    found = {domain.name: domain_health(domain, now) for domain in all_domains(db)}
    for name, failure in failures.items():
        entry = found.setdefault(name, {"problems": []})
        entry["problems"].insert(0, f"The last run failed: {failure}")
    healthy = not any(entry["problems"] for entry in found.values())
    return {"healthy": healthy, "time": as_text(now), "domains": found}


def domain_health(domain: Domain, now: int) -> dict[str, Any]:
    issued = _newest(domain, "time", "forecasts", LATEST)
    observed = _newest(domain, "valid", "observations", now)
    stale = {
        "forecasts": _is_stale(domain, issued, now),
        "observations": _is_stale(domain, observed, now),
    }
    problems = [
        f"The {feed} are stale: the newest are from {as_text(times[0])[:16]}."
        for feed, times in (("forecasts", issued), ("observations", observed))
        if stale[feed]
    ]
    if not issued:
        problems.append("No forecast has been issued.")
    skill = _recent_skill(domain, issued[0]) if issued else None
    if lost := bool(skill and skill["mae"] > _WORSE * skill["raw_mae"]):
        assert skill is not None
        problems.append(
            f"Skill is lost: over the last {_RECENT // _DAY} days the mean absolute error was "
            f"{skill['mae']:.3g}, and the raw model's {skill['raw_mae']:.3g}."
        )
    since = issued[0] - _RECENT if issued else 0
    counts = {
        "flagged": "flags WHERE domain = :id AND valid > :since AND flag",
        "held_back": "inputs WHERE domain = :id AND state IN ('ahead', 'range')",
        "files_set_aside": "files WHERE domain = :id AND problem IS NOT NULL",
    }
    keys = {"id": domain.id, "since": since}
    return {
        "problems": problems,
        "newest_forecast": as_text(issued[0]) if issued else None,
        "newest_observation": as_text(observed[0]) if observed else None,
        "stale_forecasts": stale["forecasts"],
        "stale_observations": stale["observations"],
        "lost_skill": lost,
        "recent_skill": skill,
        **{
            name: domain.db.execute(f"SELECT count(*) FROM {rows}", keys).fetchone()[0]
            for name, rows in counts.items()
        },
    }


def _newest(domain: Domain, column: str, table: str, until: int) -> list[int]:
    query = (
        f"SELECT DISTINCT {column} FROM {table} WHERE domain = ? AND {column} <= ? "
        f"ORDER BY {column} DESC LIMIT 20"
    )
    return [time for (time,) in domain.db.execute(query, (domain.id, until))]


def _is_stale(domain: Domain, times: list[int], now: int) -> bool:
    """By default, older than two of the feed's usual steps, and than a step and twelve hours."""
    if not times:
        return False
    step = float(np.median(-np.diff(times))) if len(times) > 1 else _DAY
    return now - times[0] > (domain.fact("stale_after") or max(2 * step, step + _DAY / 2))


def _recent_skill(domain: Domain, newest: int) -> dict[str, Any] | None:
    issues = [
        each for each in issues_between(domain, newest - _RECENT, newest) if not each.in_training
    ]
    size, turn = domain.size(), domain.fact("turn")
    totals, times = np.zeros(len(VALUE_SUMS)), set()
    for issue in issues[:: 1 + len(issues) * size // _SCORED_AT_MOST]:
        if (sums := value_sums(issue.columns(domain, size), turn).sum(axis=0)).any():
            totals += sums
            times.add(issue.time)
    total = dict(zip(VALUE_SUMS, totals, strict=True))
    if total["n_raw"] < min(_LEAST_CASES, 10 * size) or len(times) < _LEAST_TIMES:
        return None
    means = [total["crps"] / total["n"], *(total[k] / total["n_raw"] for k in ("paired", "raw"))]
    return {
        "cases": int(total["n_raw"]),
        **dict(zip(("crps", "mae", "raw_mae"), plain(means), strict=True)),
    }

"""Observations by valid time, in the variable's own units."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np

from postcast.operations.archive.domains import Domain
from postcast.operations.archive.tiles import OBSERVATIONS

_ROUNDING = 3e-7  # the same value from a file in single precision is no correction


@dataclass(frozen=True)
class Report:
    """What one file says: `values` on (valid, site), at ascending times in seconds."""

    file: str
    valid: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Intake:
    changed: list[int]  #: the valid times with news
    new: int
    corrected: int
    future: int = 0  #: values that were left out, since their valid time has not come


def differs(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Where `new` has a value that `old` lacks or contradicts."""
    return np.isfinite(new) & ~np.isclose(new, old, rtol=_ROUNDING, atol=0)


def observed_times(domain: Domain, after: int, until: int) -> np.ndarray:
    query = "SELECT DISTINCT valid FROM observations WHERE domain = ? AND valid > ? AND valid <= ?"
    return np.array(domain.db.execute(query, (domain.id, after, until)).fetchall(), int).ravel()


def read_observed(domain: Domain, valid: np.ndarray) -> np.ndarray:
    """(*valid.shape, site), NaN where nothing is stored."""
    times, rows = np.unique(valid, return_inverse=True)
    values = np.empty((len(times), size := domain.size()))
    for row, time in enumerate(times.tolist()):
        values[row] = OBSERVATIONS.read(domain.db, (domain.id, time), size, 1)[:, 0]
    return values[rows.reshape(valid.shape)]


def take_observed(domain: Domain, reports: Sequence[Report]) -> Intake:
    """Store the news. A later report overrules an earlier one, and a missing value nothing.

    Values already read from a file are ignored, so reading it again undoes no correction.
    """
    fresh = [_fresh_rows(domain, report) for report in reports]
    times = (report.valid[rows] for report, rows in zip(reports, fresh, strict=True))
    valid = np.unique(np.concatenate([np.empty(0, np.int64), *times]))
    stored = read_observed(domain, valid)
    values, restated = np.full(stored.shape, np.nan), np.zeros(stored.shape, bool)
    for report, is_fresh in zip(reports, fresh, strict=True):
        shared = np.isin(report.valid, valid)
        at, given = np.searchsorted(valid, report.valid[shared]), report.values[shared]
        values[at] = np.where(np.isfinite(given), given, values[at])
        restated[at] |= np.isfinite(given) & is_fresh[shared, None]
    news = restated & differs(values, stored)
    rows = np.flatnonzero(news.any(axis=1))
    for row in rows:
        merged = np.where(news[row], values[row], stored[row])
        OBSERVATIONS.write(domain.db, (domain.id, int(valid[row])), merged[:, None])
    corrected = int((news & np.isfinite(stored)).sum())
    return Intake(valid[rows].tolist(), int(news.sum()) - corrected, corrected)


def _fresh_rows(domain: Domain, report: Report) -> np.ndarray:
    """The valid times of which the file says something else than it last did. This is recorded."""
    key, fresh = (domain.id, _digest(os.fsencode(report.file))), np.zeros(len(report.valid), bool)
    query = (
        "SELECT valid, digest FROM reports WHERE domain = ? AND file = ? AND valid BETWEEN ? AND ?"
    )
    times = report.valid.tolist()
    known = dict(domain.db.execute(query, (*key, min(times, default=0), max(times, default=0))))
    for row, (valid, values) in enumerate(zip(times, report.values, strict=True)):
        sites = np.flatnonzero(np.isfinite(values))
        digest = _digest(sites.astype("<i8").tobytes() + values[sites].astype("<f4").tobytes())
        if len(sites) and known.get(valid) != digest:
            domain.db.execute("REPLACE INTO reports VALUES (?, ?, ?, ?)", (*key, valid, digest))
            fresh[row] = True
    return fresh


def _digest(content: bytes) -> int:
    return int.from_bytes(blake2b(content, digest_size=8).digest(), signed=True)

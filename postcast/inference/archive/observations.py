"""Observations by valid time, in the variable's own units. The latest value given holds."""

from dataclasses import dataclass

import numpy as np

from postcast.inference.archive.domains import Domain
from postcast.inference.archive.tiles import OBSERVATIONS

_ROUNDING = 3e-7  # the same value from a file in single precision is no correction


@dataclass(frozen=True)
class Intake:
    changed: list[int]  #: the valid times with news
    new: int
    corrected: int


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


def take_observed(domain: Domain, valid: np.ndarray, values: np.ndarray) -> Intake:
    """Store `values` (valid, site). A missing one leaves what is stored as it is."""
    stored = read_observed(domain, valid)
    news = differs(values, stored)
    rows = np.flatnonzero(news.any(axis=1))
    for row in rows:
        merged = np.where(news[row], values[row], stored[row])
        OBSERVATIONS.write(domain.db, (domain.id, int(valid[row])), merged[:, None])
    corrected = int((news & np.isfinite(stored)).sum())
    return Intake(valid[rows].tolist(), int(news.sum()) - corrected, corrected)

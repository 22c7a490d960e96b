"""The flags of stored observations. A flagged value stays, but is neither learned nor scored."""

import numpy as np

from postcast.operations.archive.database import this_run
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.observations import differs, read_observed
from postcast.quality.checks import Flag


def read_flags(domain: Domain, valid: np.ndarray) -> np.ndarray:
    """A `Flag` for each (*valid.shape, site)."""
    times, rows = np.unique(valid, return_inverse=True)
    flags = np.zeros((len(times), domain.size()), np.int8)
    if len(times):
        query = "SELECT valid, position, flag FROM flags WHERE domain = ? AND valid BETWEEN ? AND ?"
        found = domain.db.execute(query, (domain.id, int(times[0]), int(times[-1]))).fetchall()
        time, position, flag = np.array(found, np.int64).reshape(-1, 3).T
        asked = np.isin(time, times)
        flags[np.searchsorted(times, time[asked]), position[asked]] = flag[asked]
    return flags[rows.reshape(valid.shape)]


def read_trusted(domain: Domain, valid: np.ndarray) -> np.ndarray:
    """As `read_observed`, with NaN for the flagged."""
    return np.where(read_flags(domain, valid), np.nan, read_observed(domain, valid))


def flagged_at(
    domain: Domain, position: int, first: int, last: int
) -> dict[int, tuple[float, str]]:
    """By valid time, the value and the reason of one site's flagged observations."""
    query = (
        "SELECT valid, value, flag FROM flags "
        "WHERE domain = ? AND valid BETWEEN ? AND ? AND position = ? AND flag"
    )
    rows = domain.db.execute(query, (domain.id, first, last, position))
    return {valid: (value, Flag(flag).reason) for valid, value, flag in rows}


def store_flags(
    domain: Domain, valid: np.ndarray, observed: np.ndarray, flags: np.ndarray
) -> np.ndarray:
    """Record what the tests found on (valid, site), and return where that changed a flag."""
    query = (
        "SELECT valid, position, value, decided FROM flags "
        "WHERE domain = ? AND valid BETWEEN ? AND ?"
    )
    before, rows = read_flags(domain, valid), {time: i for i, time in enumerate(valid.tolist())}
    settled, outdated = np.zeros(flags.shape, bool), np.zeros(flags.shape, bool)
    span = (domain.id, int(valid[0]), int(valid[-1]))
    for time, position, value, decided in domain.db.execute(query, span).fetchall():
        at = rows[time], position
        outdated[at] = differs(observed[at], np.array(value))
        settled[at] = decided and not outdated[at]
    changed = (flags != before) & ~settled
    for row, position in np.argwhere(changed | outdated).tolist():
        key = (domain.id, int(valid[row]), position)
        domain.db.execute("DELETE FROM flags WHERE domain = ? AND valid = ? AND position = ?", key)
        if flag := int(flags[row, position]):
            _insert(domain, key, flag, float(observed[row, position]), False, None)
    return changed | (outdated & (flags > 0))


def decide(domain: Domain, valid: int, position: int, flag: Flag, remark: str | None) -> None:
    """A user's word on a stored observation: `Flag.GOOD` or `Flag.WITHDRAWN`."""
    value = float(read_observed(domain, np.array([valid]))[0, position])
    _insert(domain, (domain.id, valid, position), int(flag), value, True, remark)


def _insert(
    domain: Domain, key: tuple[int, ...], flag: int, value: float, decided: bool, remark: str | None
) -> None:
    row = (*key, flag, value, decided, remark, this_run(domain.db))
    domain.db.execute("REPLACE INTO flags VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)

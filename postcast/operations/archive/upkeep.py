"""Pruning an archive, and copying it while it is in use."""

import sqlite3
from contextlib import closing
from pathlib import Path

from postcast.errors import PostcastError
from postcast.files import PathLike, replacing
from postcast.operations.archive.database import compact, snapshot, writing
from postcast.operations.archive.domains import Domain, chosen_domains

_OLD = "SELECT id FROM forecasts WHERE domain = :domain AND time < :before"
_AMENDED = f"SELECT id FROM amendments WHERE forecast IN ({_OLD})"
_DELETIONS = (
    *(f"{t} WHERE amendment IN ({_AMENDED})" for t in ("amended_parameters", "amended_products")),
    *(
        f"{t} WHERE forecast IN ({_OLD})"
        for t in ("amendments", "parameters", "products", "scores")
    ),
    *(
        f"{t} WHERE domain = :domain AND valid < :before"
        for t in ("observations", "reports", "flags")
    ),
    *(
        f"{t} WHERE domain = :domain AND time < :before"
        for t in ("inputs", "warnings", "forecasts")
    ),
)


def prune(path: PathLike, before: int, name: str | None = None, wait: float = 600.0) -> int:
    """Delete what was issued or observed before a time, and return how many forecasts that was.

    The sums of the scores stay, and so does all that the models have learned.
    """
    with writing(path, wait, create=False) as db:
        pruned = sum(_prune(each, before) for each in chosen_domains(db, name))
    if pruned:
        compact(path)
    return pruned


def _prune(domain: Domain, before: int) -> int:
    if domain.issued_after(before - 1) is None and domain.issued_before(before) is not None:
        raise PostcastError(
            f"that would delete every forecast of {domain.name!r}; give an earlier date"
        )
    keys = {"domain": domain.id, "before": before}
    deleted = [domain.db.execute(f"DELETE FROM {rows}", keys).rowcount for rows in _DELETIONS]
    if any(deleted):
        domain.set_fact("pruned_before", max(before, domain.fact("pruned_before") or before))
    return deleted[-1]


def back_up(path: PathLike, copy: PathLike) -> None:
    """Write one consistent state of the archive, in its own schema version, to `copy`."""
    if Path(copy).exists() and Path(path).exists() and Path(copy).samefile(path):
        raise PostcastError(f"{copy}: this is the archive itself; give the copy another name")
    with snapshot(path) as db, replacing(copy) as temporary:
        try:
            with closing(sqlite3.connect(temporary)) as target:
                db.backup(target)
        except sqlite3.OperationalError as error:
            raise OSError(str(error)) from None

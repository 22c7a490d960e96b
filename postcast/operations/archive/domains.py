"""Domains and their sites. A site keeps its position in the tiles for ever."""

import sqlite3
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from postcast.errors import PostcastError, suggest
from postcast.operations.archive.database import about, set_about

PLACE = ("name", "lat", "lon", "elevation")


class NotFound(PostcastError):
    """The archive holds nothing under that name or at that time."""


@dataclass(frozen=True)
class Domain:
    """Sites that one model forecasts one variable for."""

    db: sqlite3.Connection
    id: int
    name: str
    variable: str
    units: str | None

    def fact(self, key: str) -> Any:
        """A plain value that is kept about the domain, or None."""
        return about(self.db, f"{key} of domain {self.id}")

    def set_fact(self, key: str, value: Any) -> None:
        set_about(self.db, f"{key} of domain {self.id}", value)

    def size(self) -> int:
        query = "SELECT coalesce(max(position), -1) + 1 FROM sites WHERE domain = ?"
        return self.db.execute(query, (self.id,)).fetchone()[0]

    def sites(self) -> dict[str, list]:
        """`station` and the columns of `PLACE`, in the order of the tiles."""
        names = ("station", *PLACE)
        query = f"SELECT {', '.join(names)} FROM sites WHERE domain = ? ORDER BY position"
        columns = list(zip(*self.db.execute(query, (self.id,)), strict=True)) or [()] * len(names)
        return dict(zip(names, map(list, columns), strict=True))

    def site(self, station: str) -> tuple[int, dict[str, object]] | None:
        """The position and the place of one station."""
        query = f"SELECT position, {', '.join(PLACE)} FROM sites WHERE domain = ? AND station = ?"
        row = self.db.execute(query, (self.id, station)).fetchone()
        return row and (row[0], dict(zip(PLACE, row[1:], strict=True)))

    def add_sites(self, places: pd.DataFrame) -> pd.DataFrame:
        """Take in new stations, which index `places`, and any news of the known ones.

        Returns all the domain's sites in the same form.
        """
        known = _typed(pd.DataFrame(self.sites()).set_index("station"))
        order = known.index.append(places.index.difference(known.index, sort=False))
        before = known.reindex(order)
        after = _typed(places).reindex(order).fillna(before)
        changed = ((after != before) & after.notna()).any(axis=1).to_numpy(copy=True)
        changed[len(known) :] = True
        rows = after[changed].astype(object).where(after[changed].notna(), None).itertuples()
        self.db.executemany(
            "REPLACE INTO sites VALUES (?, ?, ?, ?, ?, ?, ?)",
            (
                (self.id, position, *row)
                for position, row in zip(np.flatnonzero(changed).tolist(), rows, strict=True)
            ),
        )
        return after

    def leads(self) -> list[int]:
        """Those that have forecasts, found by one step through the index for each."""
        query = "SELECT min(lead) FROM forecasts WHERE domain = ? AND lead > ?"
        leads = [-1]
        while (lead := self.db.execute(query, (self.id, leads[-1])).fetchone()[0]) is not None:
            leads.append(lead)
        return leads[1:]

    def issued_after(self, time: int) -> int | None:
        query = "SELECT min(time) FROM forecasts WHERE domain = ? AND time > ?"
        return self.db.execute(query, (self.id, time)).fetchone()[0]

    def issued_before(self, time: int) -> int | None:
        query = "SELECT max(time) FROM forecasts WHERE domain = ? AND time < ?"
        return self.db.execute(query, (self.id, time)).fetchone()[0]


def _typed(places: pd.DataFrame) -> pd.DataFrame:
    kinds = dict.fromkeys(PLACE, float) | {"name": object}
    return places.reindex(columns=list(PLACE)).astype(kinds).set_axis(places.index.astype(object))


def all_domains(db: sqlite3.Connection) -> list[Domain]:
    query = "SELECT id, name, variable, units FROM domains ORDER BY id"
    return [Domain(db, *row) for row in db.execute(query)]


def find_domains(
    db: sqlite3.Connection, variable: str | None = None, name: str | None = None
) -> list[Domain]:
    """Those of a variable, by default the first; or the one with that name."""
    found = all_domains(db)
    if not found:
        raise NotFound("the archive holds no forecast yet; `postcast run` adds them")
    for key, wanted in (("variable", variable), ("name", name)):
        choices = [getattr(domain, key) for domain in found]
        if wanted is not None and wanted not in choices:
            kind = "domain" if key == "name" else key
            raise NotFound(f"no {kind} {wanted!r}; {suggest(wanted, choices)}")
        found = [domain for domain in found if wanted in (None, getattr(domain, key))]
    return [domain for domain in found if domain.variable == found[0].variable]


def chosen_domains(db: sqlite3.Connection, name: str | None) -> list[Domain]:
    """The one with that name, or without a name those of every variable."""
    return all_domains(db) if name is None else find_domains(db, name=name)


def open_domain(db: sqlite3.Connection, name: str, variable: str, units: str | None) -> Domain:
    """The domain of that name, made if it is new. Its variable may be renamed; its units not."""
    known = {domain.name: domain for domain in all_domains(db)}
    for other in known.values():
        if other.units != units and (other.name == name or other.variable == variable):
            remedy = "give the domain a new name" if other.name == name else "rename `variable`"
            raise PostcastError(
                f"the model forecasts in {units or 'no units'}, but the archive's {other.name!r} "
                f"is in {other.units or 'no units'}; fit it in those, or {remedy}"
            )
    if name not in known:
        db.execute("INSERT INTO domains VALUES (NULL, ?, ?, ?)", (name, variable, units))
    elif known[name].variable != variable:
        db.execute("UPDATE domains SET variable = ? WHERE name = ?", (variable, name))
    return find_domains(db, name=name)[0]

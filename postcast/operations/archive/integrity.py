"""Reading every byte of an archive, to find damage before it is needed."""

import sqlite3

from postcast.operations.archive.database import Damaged
from postcast.operations.archive.domains import all_domains
from postcast.operations.archive.model_files import stored_model
from postcast.operations.archive.raw_inputs import decoded
from postcast.operations.archive.tiles import EVERY_TABLE


def check(db: sqlite3.Connection) -> None:
    """SQLite's own checks, the checksum of every tile and input, and that every model loads."""
    (verdict,) = db.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise Damaged(verdict.splitlines()[-1])
    if orphan := db.execute("PRAGMA foreign_key_check").fetchone():
        raise Damaged(f"a row of {orphan[0]} belongs to nothing in {orphan[2]}")
    for tiles in EVERY_TABLE:
        for (tile,) in db.execute(f"SELECT tile FROM {tiles.table}"):
            tiles.decode(tile)
    for (blob,) in db.execute("SELECT cases FROM inputs"):
        decoded(blob)
    for domain in all_domains(db):
        stored_model(domain, "fitted")
        stored_model(domain, "current")

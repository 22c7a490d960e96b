"""One table of an SQLite database."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.tables.containers.choice import choose
from postcast.datasets.tables.table import Table
from postcast.errors import PostcastError
from postcast.files import sqlite_uri

MARK = b"SQLite format 3\x00"
_UNITS = "_params"  # harp lists the units of SYNOP's columns in the table SYNOP_params


def read_sqlite(content: bytes, name: str, format: TableFormat) -> Table:
    try:
        with closing(_connect(content, Path(name))) as db:
            listed = (
                "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
            )
            names = [row[0] for row in db.execute(listed)]
            data = [
                n for n in names if not n.endswith(_UNITS) or n.removesuffix(_UNITS) not in names
            ]
            chosen = choose({n: list(_rows(db, n, 0)) for n in data}, name, format)
            frame = _rows(db, chosen)
            about = _rows(db, chosen + _UNITS) if chosen + _UNITS in names else pd.DataFrame()
    except (sqlite3.Error, pd.errors.DatabaseError) as error:
        reason = error.__cause__ or error
        raise PostcastError(f"{name}: cannot read the database ({reason}); copy it again") from None
    if {"parameter", "units"} <= set(about):
        frame.attrs["units"] = about.set_index("parameter")["units"].dropna().to_dict()
    return Table.from_frame(name, frame, format)


def _connect(content: bytes, path: Path) -> sqlite3.Connection:
    if Path(f"{path}-wal").exists():  # its latest rows lie in that log
        return sqlite3.connect(sqlite_uri(path, "ro"), uri=True)
    db = sqlite3.connect(":memory:")
    db.deserialize(content[:18] + b"\x01\x01" + content[20:])  # in memory there can be no log
    return db


def _rows(db: sqlite3.Connection, table: str, limit: int = -1) -> pd.DataFrame:
    quoted = table.replace('"', '""')
    return pd.read_sql_query(f'SELECT * FROM "{quoted}" LIMIT {limit}', db)

"""Opening an archive: transactions, locks, schema versions, and SQLite's errors as ours.

The journal is SQLite's default, not WAL, so that an archive at rest is one file which a reader
without write permission can open.
"""

import json
import sqlite3
import time
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

from postcast import __version__
from postcast.errors import PostcastError, PostcastWarning
from postcast.files import PathLike, sqlite_uri

#: `version_N.sql` turns version N − 1 into version N. Version 0 is the empty file.
SCHEMA_VERSION = 2
APPLICATION_ID = int.from_bytes(b"PSTC")
_READER_WAIT = 30.0  # seconds; a reader waits only while a run writes its result out
_UNSPILLED_KIB = 256 * 1024  # a run keeps this much in memory before it has to lock readers out
_DAMAGED = "the archive is damaged ({}); restore it from a copy"


class Damaged(Exception):
    """Stored bytes that are not what was written."""


class Unavailable(PostcastError):
    """The archive as a whole cannot be used now, whatever is asked of it."""


class Transaction(sqlite3.Connection):
    """A connection that knows whether it holds changes, though some may have been undone."""

    undone = 0

    @property
    def has_changes(self) -> bool:
        return self.total_changes > self.undone

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """A transaction inside this one: an error in the block undoes the block alone."""
        kept = self.total_changes - self.undone
        self.execute("SAVEPOINT part")
        try:
            yield
        except Exception:
            if self.in_transaction:  # a full disk has undone everything already
                self.execute("ROLLBACK TO part")
                self.execute("RELEASE part")
                self.undone = self.total_changes - kept
            raise
        self.execute("RELEASE part")


@contextmanager
def snapshot(path: PathLike) -> Iterator[sqlite3.Connection]:
    """One consistent, read-only view of the file, in its own schema version."""
    _require(path)
    with _explained(path), closing(_snapshot(path)) as db:
        _version(db, path)
        yield db


@contextmanager
def reading(path: PathLike) -> Iterator[sqlite3.Connection]:
    """One consistent, read-only view. An older archive is migrated in memory."""
    with snapshot(path) as db:
        if (version := _version(db, path)) == SCHEMA_VERSION:
            yield db
            return
        with closing(sqlite3.connect(":memory:", isolation_level=None)) as copy:
            db.backup(copy)
            _migrate(copy, version)
            yield copy


@contextmanager
def writing(path: PathLike, wait: float = 600.0, create: bool = True) -> Iterator[Transaction]:
    """One run: a transaction that no other run overlaps, and that is dropped if it is empty."""
    if not create:
        _require(path)
    with _explained(path):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
    with _explained(path), closing(_connect(path, "rwc", 0.2)) as db:
        _lock(db, time.monotonic() + wait)
        db.execute(f"PRAGMA busy_timeout = {int(1000 * min(max(wait, _READER_WAIT), 86400))}")
        version = _version(db, path)
        _migrate(db, version)
        yield db
        if db.has_changes or version < SCHEMA_VERSION:
            db.execute(
                "INSERT INTO runs VALUES (?, ?, ?)", (this_run(db), int(time.time()), __version__)
            )
            db.execute("COMMIT")


def compact(path: PathLike) -> None:
    """Give the space of deleted rows back to the file system, if there is room and time to."""
    with closing(_connect(path, "rw", _READER_WAIT)) as db:
        try:
            db.execute("VACUUM")
        except sqlite3.OperationalError as error:
            message = f"{path}: the file keeps its size ({error}); later runs reuse the free space"
            warnings.warn(message, PostcastWarning, stacklevel=2)


def _require(path: PathLike) -> None:
    if not Path(path).is_file():
        raise Unavailable(f"{path}: no such archive; `postcast run` makes one")


def this_run(db: sqlite3.Connection) -> int:
    """The number that the open transaction gets in `runs`."""
    return db.execute("SELECT coalesce(max(id), 0) + 1 FROM runs").fetchone()[0]


def about(db: sqlite3.Connection, key: str) -> Any:
    row = db.execute("SELECT json FROM about WHERE key = ?", (key,)).fetchone()
    return row and json.loads(row[0])


def set_about(db: sqlite3.Connection, key: str, value: Any) -> None:
    if about(db, key) != value:
        db.execute("REPLACE INTO about VALUES (?, ?)", (key, json.dumps(value)))


def _connect(path: PathLike, mode: str, timeout: float) -> Transaction:
    uri = sqlite_uri(path, mode)
    return sqlite3.connect(uri, timeout, isolation_level=None, uri=True, factory=Transaction)


def _snapshot(path: PathLike) -> sqlite3.Connection:
    db = _connect(path, "ro", _READER_WAIT)
    try:
        try:
            db.execute("PRAGMA user_version")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_READONLY_ROLLBACK":
                raise
            # A run was killed as it wrote. Only a connection that may write can undo that.
            with closing(_connect(path, "rw", _READER_WAIT)) as mender:
                mender.execute("PRAGMA user_version")
        db.execute("PRAGMA trusted_schema = OFF")
        db.execute("BEGIN")
    except BaseException:
        db.close()
        raise
    return db


def _lock(db: sqlite3.Connection, deadline: float) -> None:
    """Wait in short turns, since Ctrl-C does not reach a wait inside SQLite."""
    while True:
        try:
            for setting in ("foreign_keys = ON", "trusted_schema = OFF", "secure_delete = OFF"):
                db.execute(f"PRAGMA {setting}")
            db.execute("PRAGMA temp_store = MEMORY")  # so that a full temporary folder stops no run
            db.execute(f"PRAGMA cache_size = -{_UNSPILLED_KIB}")
            db.execute("BEGIN IMMEDIATE")
            return
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_BUSY") or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _version(db: sqlite3.Connection, path: PathLike) -> int:
    owner, version = (
        db.execute(f"PRAGMA {key}").fetchone()[0] for key in ("application_id", "user_version")
    )
    if owner != APPLICATION_ID:
        # SQLite takes a file of a single byte for an empty one.
        is_empty = not db.execute("SELECT 1 FROM sqlite_master").fetchone()
        if owner or version or not is_empty or Path(path).stat().st_size == 1:
            raise Unavailable(f"{path}: this is no postcast archive; name another file")
    if version > SCHEMA_VERSION:
        raise Unavailable(
            f"{path}: schema version {version} is newer than this postcast reads "
            f"({SCHEMA_VERSION}); upgrade postcast"
        )
    return version


def _migrate(db: sqlite3.Connection, version: int) -> None:
    """Statement by statement, because `executescript` would end the transaction."""
    for step in range(version + 1, SCHEMA_VERSION + 1):
        statement = ""
        for line in _script(step).splitlines(keepends=True):
            if sqlite3.complete_statement(statement := statement + line):
                db.execute(statement)
                statement = ""
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {step}")


def _script(version: int) -> str:
    return (
        files("postcast.operations.archive").joinpath(f"version_{version}.sql").read_text("utf-8")
    )


@contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    try:
        yield
    except Damaged as error:
        raise Unavailable(f"{path}: {_DAMAGED.format(error)}") from None
    except (FileExistsError, NotADirectoryError) as error:
        raise Unavailable(f"{error.filename}: this is no folder; choose another path") from None
    except (sqlite3.ProgrammingError, sqlite3.IntegrityError):
        raise  # a fault of ours
    except sqlite3.DatabaseError as error:
        raise Unavailable(f"{path}: {_remedy(error)}") from None


def _remedy(error: sqlite3.DatabaseError) -> str:
    match getattr(error, "sqlite_errorname", "").split("_")[1:]:
        case ["BUSY", *_]:
            return "another run holds the archive; try again when it has ended"
        case ["NOTADB"]:
            return "this is no postcast archive, or it is damaged; name another or restore a copy"
        case ["READONLY", "ROLLBACK"]:
            return "a run was interrupted; repeat it, or open the archive as a user who may write"
        case ["READONLY" | "CANTOPEN" | "PERM", *_]:
            return f"{error}; check the path, and the permissions of the file and its folder"
        case ["FULL" | "IOERR", *_]:
            return f"{error}, so nothing was changed; check the disk and its free space"
    return _DAMAGED.format(error)

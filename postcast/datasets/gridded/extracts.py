"""What was taken from each gridded file, kept so that `postcast extract` reads a file once.

The store is one SQLite file. A row holds the values that one selection took from one file, before
any pairing, so the keys that only pair can change without a file being read again.
"""

import hashlib
import io
import json
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from postcast import __version__
from postcast.datasets.config.placeholders import as_glob
from postcast.datasets.config.sources import labels_in_path
from postcast.datasets.gridded.selection import Selection
from postcast.datasets.notes import count, note
from postcast.errors import PostcastError

T = TypeVar("T")
_SCHEMA = """CREATE TABLE IF NOT EXISTS extracts (
    file TEXT, selection TEXT, kind TEXT, state TEXT, labels TEXT,
    description TEXT, arrays BLOB,
    PRIMARY KEY (file, selection))"""
_FILES_A_COMMIT = 50  # so that an interrupted run keeps most of its work


@dataclass(frozen=True)
class Extract:
    description: Any  #: plain values, as JSON holds them
    arrays: dict[str, np.ndarray]


@dataclass
class Store:
    connection: sqlite3.Connection
    folder: Path
    read: set[Path] = field(default_factory=set)  #: the files that were opened in this run
    reused: set[Path] = field(default_factory=set)  #: those whose values were kept
    gone: set[Path] = field(default_factory=set)  #: those of which only the values are left
    #: By identity; each selection is held beside its digest, so that its identity stays its own.
    digests: dict[int, tuple[Selection, str]] = field(default_factory=dict)

    def name(self, file: Path) -> str:
        """A relative path, so that a folder can move with its data."""
        try:
            return os.path.relpath(file.absolute(), self.folder)
        except ValueError:  # on another drive
            return str(file.absolute())

    def digest(self, selection: Selection) -> str:
        if id(selection) not in self.digests:
            self.digests[id(selection)] = selection, _digest(selection)
        return self.digests[id(selection)][1]


_STORE: ContextVar[Store | None] = ContextVar("store", default=None)


@contextmanager
def keeping(path: Path, afresh: bool = False) -> Iterator[Store]:
    """Inside the block, what is taken from gridded files at stations is kept in `path`."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if afresh:
            path.unlink(missing_ok=True)
        with closing(sqlite3.connect(path)) as connection:
            connection.execute(_SCHEMA)
            token = _STORE.set(store := Store(connection, path.absolute().parent))
            try:
                yield store
            finally:
                _STORE.reset(token)
                connection.commit()
    except sqlite3.OperationalError as error:
        raise PostcastError(
            f"{path}: cannot be written ({error}); wait for any other run, or choose another --out"
        ) from None
    except sqlite3.DatabaseError as error:
        raise PostcastError(
            f"{path}: it is damaged ({error}); --afresh reads all files again"
        ) from None


def _state(file: Path) -> str | None:
    """The file's size and time of change, or None if it is gone."""
    try:
        status = file.stat()
    except FileNotFoundError:
        return None
    return f"{status.st_size} {status.st_mtime_ns}"


def kept_format(file: Path) -> str | None:
    """The format of a file whose values are kept, so that it need not be opened at all."""
    if (store := _STORE.get()) is None:
        return None
    query = "SELECT kind FROM extracts WHERE file = ? AND state = coalesce(?, state)"
    kept = store.connection.execute(query, (store.name(file), _state(file))).fetchone()
    return kept[0] if kept else None


def gone_files(selection: Selection) -> list[Path]:
    """Files that the selection's `path` once found. An archive may keep only its latest runs."""
    if (store := _STORE.get()) is None:
        return []
    query = "SELECT file, max(selection = ?) FROM extracts GROUP BY file ORDER BY file"
    names = store.connection.execute(query, (store.digest(selection),))
    patterns = [os.path.abspath(as_glob(path)) for path in selection.source.path]  # noqa: PTH100
    is_kept = {Path(os.path.normpath(store.folder / name)): kept for name, kept in names}
    absent = [f for f in is_kept if not f.exists() and any(fnmatch(str(f), p) for p in patterns)]
    store.gone.update(gone := [file for file in absent if is_kept[file]])
    if lost := len(absent) - len(gone):
        said = f"Left out {count(lost, 'deleted file')}, read for other stations or variables"
        note(None, f"{said}; the earlier keys bring them back", warn=True)
    return gone


def extracted(
    file: Path,
    kind: str,
    selection: Selection,
    read: Callable[[], T],
    pack: Callable[[T], Extract | None],
    unpack: Callable[[Extract], T],
) -> T:
    """What `read` gives, from the store if the file has kept its size and time of change."""
    if (store := _STORE.get()) is None or file.is_dir():
        return read()
    key, state = (store.name(file), store.digest(selection)), _state(file)
    labels = str(labels_in_path(file, selection.source))
    kept = store.connection.execute(
        "SELECT description, arrays FROM extracts WHERE file = ? AND selection = ? "
        "AND (? IS NULL OR state = ? AND labels = ?)",
        (*key, state, state, labels),
    ).fetchone()
    if kept:
        store.reused.add(file)
        with np.load(io.BytesIO(kept[1]), allow_pickle=False) as arrays:
            return unpack(Extract(json.loads(kept[0]), dict(arrays)))
    result = read()
    store.read.add(file)
    if (extract := pack(result)) is not None:
        np.savez(content := io.BytesIO(), allow_pickle=False, **extract.arrays)
        row = (
            *key,
            kind,
            state,
            labels,
            json.dumps(extract.description, default=_plain),
            content.getvalue(),
        )
        store.connection.execute(
            "INSERT OR REPLACE INTO extracts VALUES (?, ?, ?, ?, ?, ?, ?)", row
        )
        if len(store.read) % _FILES_A_COMMIT == 0:
            store.connection.commit()
    return result


def _digest(selection: Selection) -> str:
    """Of all that decides which values are taken from a file."""
    source, sites = selection.source, selection.sites
    decisive = [
        (__version__, selection.names, selection.extras, selection.where),
        (selection.interpolation, selection.angles, source.missing, source.not_missing),
        (
            selection.is_forecast,
            getattr(source, "issue_time", ()),
            source.station,
            source.elevation,
        ),
        {} if sites is None else {str(name): c.values for name, c in sorted(sites.coords.items())},
    ]
    return hashlib.sha256(json.dumps(decisive, default=_plain).encode()).hexdigest()


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

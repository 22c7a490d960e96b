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
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from postcast import __version__
from postcast.datasets.config.sources import labels_in_path
from postcast.datasets.gridded.selection import Selection
from postcast.errors import PostcastError

T = TypeVar("T")
_SCHEMA = """CREATE TABLE IF NOT EXISTS extracts (
    file TEXT, selection TEXT, state TEXT, description TEXT, arrays BLOB,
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
    #: By identity; each selection is held beside its digest, so that its identity stays its own.
    digests: dict[int, tuple[Selection, str]] = field(default_factory=dict)

    def key(self, file: Path, selection: Selection) -> tuple[str, str]:
        """The path is relative, so that a folder can move with its data."""
        if id(selection) not in self.digests:
            self.digests[id(selection)] = selection, _digest(selection)
        try:
            name = os.path.relpath(file.absolute(), self.folder)
        except ValueError:  # on another drive
            name = str(file.absolute())
        return name, self.digests[id(selection)][1]


_STORE: ContextVar[Store | None] = ContextVar("store", default=None)


@contextmanager
def keeping(path: Path) -> Iterator[Store]:
    """Inside the block, what is taken from gridded files at stations is kept in `path`."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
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
            f"{path}: it is damaged ({error}); delete it, and all files are read again"
        ) from None


def extracted(
    file: Path,
    selection: Selection,
    read: Callable[[], T],
    pack: Callable[[T], Extract | None],
    unpack: Callable[[Extract], T],
) -> T:
    """What `read` gives, from the store if the file has kept its size and time of change."""
    if (store := _STORE.get()) is None or file.is_dir():
        return read()
    key, status = store.key(file, selection), file.stat()
    labels = labels_in_path(file, selection.source)
    state = f"{status.st_size} {status.st_mtime_ns} {labels}"
    kept = store.connection.execute(
        "SELECT description, arrays FROM extracts WHERE file = ? AND selection = ? AND state = ?",
        (*key, state),
    ).fetchone()
    if kept:
        store.reused.add(file)
        with np.load(io.BytesIO(kept[1]), allow_pickle=False) as arrays:
            return unpack(Extract(json.loads(kept[0]), dict(arrays)))
    result = read()
    store.read.add(file)
    if (extract := pack(result)) is not None:
        np.savez(content := io.BytesIO(), allow_pickle=False, **extract.arrays)
        row = (*key, state, json.dumps(extract.description, default=_plain), content.getvalue())
        store.connection.execute("INSERT OR REPLACE INTO extracts VALUES (?, ?, ?, ?, ?)", row)
        if len(store.read) % _FILES_A_COMMIT == 0:
            store.connection.commit()
    return result


def _digest(selection: Selection) -> str:
    """Of all that decides which values are taken from a file."""
    source, sites = selection.source, selection.sites
    decisive = [
        (__version__, selection.names, selection.extras, selection.where),
        (selection.interpolation, selection.angles, source.missing, source.not_missing),
        {} if sites is None else {str(name): c.values for name, c in sorted(sites.coords.items())},
    ]
    return hashlib.sha256(json.dumps(decisive, default=_plain).encode()).hexdigest()


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

"""Gridded files inside gzip or bzip2, as weather services hand them out."""

import bz2
import gzip
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from postcast.errors import PostcastError

_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
_DAMAGE = (OSError, EOFError, zlib.error)


def first_bytes(path: Path, size: int) -> tuple[bytes, bool]:
    """The start of a file's content, and whether the file is compressed."""
    try:
        with path.open("rb") as file:
            head = file.read(size)
    except OSError as error:
        raise PostcastError(f"{path}: {error.strerror}; check the path") from None
    if (opener := _OPENERS.get(head[:3])) is None:
        return head, False
    try:
        with opener(path) as file:
            return file.read(size), True
    except _DAMAGE:
        return b"", True


@contextmanager
def uncompressed(path: Path) -> Iterator[IO[bytes]]:
    """The content, open for seeking. A compressed file is unpacked to a temporary one."""
    with path.open("rb") as file:
        opener = _OPENERS.get(file.read(3))
        file.seek(0)
        if opener is None:
            yield file
            return
        with tempfile.TemporaryFile() as plain:
            try:
                with opener(file) as packed:
                    shutil.copyfileobj(packed, plain)
            except _DAMAGE as error:
                raise PostcastError(
                    f"{path}: cannot be unpacked ({error}); copy it again"
                ) from None
            plain.seek(0)
            yield plain

"""The text of a file, whichever way it was compressed and encoded. Imports no pandas."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import IO, Any

from postcast.datasets.notes import note
from postcast.errors import PostcastError
from postcast.files import PathLike

MAX_BYTES = 8 * 2**30
MAX_EXPANSION = 500  # archives of numbers shrink about tenfold
_ALWAYS_UNPACKED = 2**28
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPT = re.compile(rb"[\xa1-\xff]{4}")  # Western words never have four accents in a row


def read_text(path: PathLike, encoding: str | None = None, stray_nul: bool = False) -> str:
    """The file's text, with `\\n` line ends and without a byte-order mark.

    `stray_nul` reads a few NUL bytes as spaces, for bulletins; in a table they mean damage.
    """
    content = read_bytes(path)
    if stray_nul and content.count(0) < len(content) / 50 and _marked_encoding(content) is None:
        content = content.replace(b"\x00", b" ")
    return as_utf8(content, str(path), encoding).decode()


def read_bytes(path: PathLike, limit: int = MAX_BYTES, members: Sequence[str] = ()) -> bytes:
    """The file's content, unpacked if it is gzip, bzip2, xz or a zip of one file.

    In a zip of several, one must fit a pattern in `members`.
    """
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            content = file.read() if 0 < size <= limit else _read_at_most(file, limit, path, size)
    except OSError as error:
        raise PostcastError(f"{path}: {error.strerror or error}; check the path") from None
    try:
        if (packed := _unpacker(content, path, members)) is None:
            return content
        with packed:
            most = min(limit, max(_ALWAYS_UNPACKED, MAX_EXPANSION * len(content)))
            return _read_at_most(packed, most, path)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise PostcastError(f"{path}: cannot unpack it ({e}); copy the file again") from None


def is_workbook(content: bytes) -> bool:
    """Whether these bytes are an .xlsx file, whose zip directory lies at its end."""
    return content.startswith(b"PK\x03\x04") and b"xl/workbook." in content[-(2**20) :]


def zipped_names(path: PathLike) -> list[str]:
    """The files in a zip; none for any other file."""
    if not zipfile.is_zipfile(path):
        return []
    with zipfile.ZipFile(path) as archive:
        return archive.namelist()


def _unpacker(content: bytes, path: PathLike, members: Sequence[str]) -> Any:
    if content.startswith(b"\x1f\x8b"):
        return gzip.open(io.BytesIO(content))
    if content.startswith(b"BZh") and content[4:10] == b"1AY&SY":
        return bz2.open(io.BytesIO(content))
    if content.startswith(b"\xfd7zXZ"):
        return lzma.open(io.BytesIO(content))
    if not content.startswith(b"PK\x03\x04") or is_workbook(content):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if "content.xml" in names:
        raise PostcastError(f"{path}: OpenDocument files are not read; save it as .xlsx or CSV")
    names = [n for n in names if any(fnmatch(Path(n).name, m) for m in members)] or names
    if len(names) != 1:
        raise PostcastError(f"{path}: the archive holds {len(names)} files; unpack it and name one")
    return archive.open(names[0])


def _read_at_most(file: IO[bytes], limit: int, path: PathLike, size: int = 0) -> bytes:
    blocks = []
    while size <= limit and (block := file.read(min(2**24, limit + 1))):
        blocks.append(block)
        size += len(block)
    if size > limit:
        raise PostcastError(
            f"{path}: its content is larger than the limit of {limit / 2**20:,.0f} MB; "
            "check that it is the right file, or unpack and split it"
        )
    return b"".join(blocks)


def as_utf8(content: bytes, name: str, encoding: str | None = None) -> bytes:
    """Text in any encoding as UTF-8 with `\\n` line ends. A guessed code page is announced."""
    if marked := _marked_encoding(content):
        encoding = marked
    elif content.startswith(codecs.BOM_UTF8):
        encoding = None
    if encoding := encoding or _unmarked_encoding(content, name):
        try:
            content = content.decode(encoding).encode()
        except UnicodeError as error:
            raise PostcastError(
                f"{name}: byte {getattr(error, 'start', 0)} is not {encoding} text; "
                "correct `encoding`, or save the file as UTF-8"
            ) from None
    if not content.isascii():
        content = content.replace(codecs.BOM_UTF8, b"")  # joined files have one in the middle
    content = content.rstrip(b"\x1a\x00")  # the end-of-file mark of DOS, and padding
    if b"\x00" in content:
        if re.search(rb"[\x01-\x08]", content[:4096]) or not content[:4096].strip(b"\x00"):
            raise PostcastError(f"{name}: this is no text file; check the path, or save it as text")
        content = re.sub(rb"\x00+(?=[\s,;|\"])", b"", content)  # fixed-width exports pad with it
    if (at := content.find(b"\x00")) >= 0:
        line = content.count(b"\n", 0, at) + 1
        raise PostcastError(f"{name}: line {line} holds a NUL byte; the file is damaged there")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if content.startswith(b"```"):  # copied from a page with its code fence
        content = re.sub(rb"(?m)^```\w* *$", b"", content)
    return content


def _marked_encoding(content: bytes) -> str | None:
    return next((codec for mark, codec in _MARKS if content.startswith(mark)), None)


def _unmarked_encoding(content: bytes, name: str) -> str | None:
    """The encoding of a file without a byte-order mark, or None for UTF-8."""
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if content.isascii() or b"\x00" in head:
        return None
    try:
        content.decode()
    except UnicodeDecodeError as error:
        start = error.start
    else:
        return None
    line = content.count(b"\n", 0, start) + 1
    if (
        len(re.findall(rb"[A-Za-z]\xc3[\x80-\xbf]", content))
        > content.decode(errors="replace").count("\ufffd") / 2
    ):
        raise PostcastError(
            f"{name}: line {line} has a byte that is not UTF-8, though other lines are; "
            "the file mixes two encodings, so retype that character"
        )
    first = content.rfind(b"\n", 0, start) + 1
    sample = content[first : first + 2**16].rsplit(b"\n", 1)[0]
    encoding = _code_page(sample, content)
    word = re.search(r"\w*[^\x00-\x7f]+\w*", sample.decode(encoding, "replace"))
    note(
        name,
        f"line {line} is not UTF-8, so the file was read as {encoding}, which gives "
        f"{word[0] if word else ''!r:.40}; if that is wrong, set `encoding` or save it as UTF-8",
        warn=True,
    )
    return encoding


def _code_page(sample: bytes, content: bytes) -> str:
    """Western Windows, unless the text is in another script: detectors fail on a few accents."""
    if _OTHER_SCRIPT.search(sample) or re.search(rb"([\x81-\x9f][\x40-\xfc]){2}", sample):
        from charset_normalizer import from_bytes

        usual = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5", "cp1255", "cp1256"]
        if best := from_bytes(sample, cp_isolation=usual).best():
            return best.encoding
        if re.fullmatch(rb"([\x00-\x7f]|[\x81-\xfe][\x40-\xfe])*", sample):  # too short for it
            hangul = re.fullmatch(rb"([\x00-\x7f]|[\xa1-\xc8][\xa1-\xfe])*", sample)
            return "cp949" if hangul and b" " in sample else "gb18030"
    # Where Windows has punctuation, the Mac and DOS have the commonest accented letters.
    if re.search(rb"[A-Za-z][\x81\x82\x84\x94][a-z]", sample):
        return "cp850"
    if re.search(rb"[A-Za-z][\x87\x88\x8a\x8b\x8e\x8f\x9f][a-z]", sample):
        return "mac-roman"
    undefined = any(bytes([code]) in content for code in b"\x81\x8d\x8f\x90\x9d")
    return "latin-1" if undefined else "cp1252"

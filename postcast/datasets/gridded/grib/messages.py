"""The messages of a GRIB file: finding them by their lengths, and decoding their values.

Octets are numbered from 1 in the WMO's Manual on Codes, so octet n is `section[n - 1]` here.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import IO, Any

import numpy as np

from postcast.errors import PostcastError, require

_END = b"7777"
_MISSING = float(np.finfo(np.float32).max)  # ecCodes' default of 9999 is a possible value
_EARLIER_BITMAP, _NO_BITMAP = 254, 255

Span = tuple[int, int]  #: offset in the file, and length


@cache
def eccodes() -> ModuleType:
    return require("eccodes", "grib")


def unsigned(octets: bytes) -> int:
    return int.from_bytes(octets, "big")


def signed(octets: bytes) -> int:
    """GRIB writes a sign bit and a magnitude."""
    number, sign = unsigned(octets), 1 << (8 * len(octets) - 1)
    return sign - number if number >= sign else number


@dataclass(slots=True)
class Message:
    """One field in an open file. Only its `sections` before the values have been read."""

    file: Path
    stream: IO[bytes]
    edition: int
    offset: int
    part: int  #: NCEP puts several fields, such as u and v, in one message
    sections: dict[int, bytes]
    spans: tuple[Span, ...]  #: GRIB2: bitmap and data. GRIB1: the whole message and its data
    has_bitmap: bool

    @property
    def grid_signature(self) -> bytes:
        if self.edition == 2:
            return self.sections[3]
        return self.sections[1][6:7] + self.sections.get(2, b"")

    def _read(self, span: Span) -> bytes:
        self.stream.seek(span[0])
        return self.stream.read(span[1])

    def content(self) -> bytes:
        """The field as a message of its own."""
        if self.edition == 1:
            return self._read(self.spans[0])
        headers = [self.sections.get(number, b"") for number in range(1, 6)]
        body = [*headers, *map(self._read, self.spans), _END]
        length = 16 + sum(map(len, body))
        return b"".join([self.sections[0][:8], length.to_bytes(8, "big"), *body])

    @contextmanager
    def handle(self) -> Iterator[Any]:
        codes = eccodes()
        try:
            handle = codes.codes_new_from_message(self.content())
            try:
                yield handle
            finally:
                codes.codes_release(handle)
        except codes.CodesInternalError as error:
            raise damaged(self.file, self.offset, f"ecCodes says: {error}") from None

    def values(self, count: int, points: np.ndarray | None = None) -> np.ndarray:
        """All `count` values in their stored order, or those at `points`. NaN where missing."""
        if points is not None and (few := self._simply_packed(count, points)) is not None:
            return few
        with self.handle() as handle:
            eccodes().codes_set(handle, "missingValue", _MISSING)
            values = eccodes().codes_get_values(handle)
        if len(values) != count:
            raise damaged(self.file, self.offset, f"{len(values)} values for {count} points")
        values = values if points is None else values[points]
        return np.where(values == _MISSING, np.nan, values).astype(np.float32)

    def _simply_packed(self, count: int, points: np.ndarray) -> np.ndarray | None:
        """Simple packing lets single values be read, ten times faster than through ecCodes."""
        if self.has_bitmap:
            return None
        if self.edition == 2:
            packing = self.sections[5]
            if unsigned(packing[9:11]) != 0:
                return None
            (reference,), bits, start = struct.unpack(">f", packing[11:15]), packing[19], 5
            binary, decimal = signed(packing[15:17]), signed(packing[17:19])
        else:
            packing = self.sections[4]
            if packing[3] & 0xF0:
                return None
            reference, bits, start = _ibm_float(packing[6:10]), packing[10], 11
            binary, decimal = signed(packing[4:6]), signed(self.sections[1][26:28])
        fits = count * bits <= 8 * (self.spans[-1][1] - start)
        if not (0 < bits <= 32 and fits and abs(binary) < 300 and abs(decimal) < 300):
            return None
        octets = np.frombuffer(self._read(self.spans[-1]), np.uint8, offset=start)
        first, skipped = np.divmod(points * bits, 8)
        words = octets.take(first[..., None] + np.arange(8), mode="clip").view(">u8")[..., 0]
        packed = (words << skipped.astype(np.uint64)) >> np.uint64(64 - bits)
        return ((packed * 2.0**binary + reference) * 10.0**-decimal).astype(np.float32)


def _ibm_float(octets: bytes) -> float:
    size = unsigned(octets[1:]) * 16.0 ** ((octets[0] & 0x7F) - 70)
    return -size if octets[0] & 0x80 else size


def damaged(file: Path, offset: int, reason: str) -> PostcastError:
    return PostcastError(
        f"{file}: cannot be read (the GRIB message at byte {offset:,}: {reason}); copy it again"
    )


def messages(file: Path, stream: IO[bytes], start: int = 0) -> Iterator[Message]:
    """Each field from byte `start` on. Bulletin headings and padding are skipped."""
    while (offset := _next_start(stream, start)) is not None:
        stream.seek(offset)
        head = stream.read(16)
        try:
            fields, start = (_edition_2 if head[7] == 2 else _edition_1)(file, stream, offset, head)
            stream.seek(start - len(_END))
            is_whole = stream.read(len(_END)) == _END and bool(fields)
        except (IndexError, KeyError, OverflowError, OSError, ValueError):
            is_whole = False
        if not is_whole:
            raise damaged(file, offset, "it is cut short or damaged")
        yield from fields


def _next_start(stream: IO[bytes], offset: int) -> int | None:
    size = 64
    while True:
        stream.seek(offset)
        block = stream.read(size)
        at = block.find(b"GRIB")
        if at < 0 and len(block) < size:
            return None
        if at < 0:
            offset, size = offset + size - 3, 2**16
            continue
        stream.seek(offset + at + 7)
        if stream.read(1) in (b"\x01", b"\x02", b""):
            return offset + at
        offset += at + 4


def _edition_2(
    file: Path, stream: IO[bytes], offset: int, head: bytes
) -> tuple[list[Message], int]:
    end, at = offset + unsigned(head[8:16]), offset + 16
    sections, bitmaps, fields = {0: head}, {}, list[Message]()
    while at < end - len(_END):
        stream.seek(at)
        start = stream.read(6)
        length, number = unsigned(start[:4]), start[4]
        if length < 5 or at + length > end or not 1 <= number <= 7:
            raise ValueError
        if number < 6:
            sections[number] = (start + stream.read(max(0, length - 6)))[:length]
        elif number == 6:
            if start[5] not in (_EARLIER_BITMAP, _NO_BITMAP):
                bitmaps["defined"] = (at, length)
            bitmaps["own"] = bitmaps["defined"] if start[5] == _EARLIER_BITMAP else (at, length)
            has_bitmap = start[5] != _NO_BITMAP
        else:
            if len(sections[1]) < 21 or min(len(sections[n]) for n in (3, 4, 5)) < 11:
                raise ValueError
            spans = (bitmaps["own"], (at, length))
            fields.append(
                Message(file, stream, 2, offset, len(fields), dict(sections), spans, has_bitmap)
            )
        at += length
    return fields, end


def _edition_1(
    file: Path, stream: IO[bytes], offset: int, head: bytes
) -> tuple[list[Message], int]:
    def section(at: int, most: int | None = None) -> bytes:
        stream.seek(at)
        start = stream.read(3)
        return start + stream.read(max(0, (most or unsigned(start)) - 3))

    sections = {1: section(offset + 8)}
    if len(sections[1]) < 28:
        raise ValueError
    at, flags = offset + 8 + len(sections[1]), sections[1][7]
    if flags & 0x80:
        sections[2] = section(at)
        at += len(sections[2])
    if flags & 0x40:
        at += unsigned(section(at, 3))
    sections[4] = section(at, 11)
    length, data_length = unsigned(head[4:7]), unsigned(sections[4][:3])
    if length & 0x800000 and data_length < 120:  # ECMWF's way to state a length beyond 8 MB
        length = (length & 0x7FFFFF) * 120 - data_length + 4
    if offset + length < at + 11:
        raise ValueError
    spans = ((offset, length), (at, offset + length - at))
    message = Message(file, stream, 1, offset, 0, sections, spans, bool(flags & 0x40))
    return [message], offset + length

"""Arrays of (site, column), stored in blocks of sites.

A map reads the few blocks of one key, and a station's history one block of each of many keys, so
neither depends on how much else is stored. A tile is a CRC-32 of the rest, the number of columns,
and the values row by row, all little-endian. Sites beyond the last row have no value.
"""

import sqlite3
import struct
import zlib
from dataclasses import dataclass

import numpy as np

from postcast.operations.archive.database import Damaged

BLOCK = 128  #: sites in a tile; part of the format
_WORD = struct.Struct("<I")
Key = tuple[int, ...]


@dataclass(frozen=True)
class Tiles:
    """A table of tiles. `fill` stands for the sites that joined after a key was written."""

    table: str
    keys: tuple[str, ...]
    dtype: str
    fill: float = np.nan

    @property
    def _select(self) -> str:
        return f"SELECT tile FROM {self.table} WHERE {' AND '.join(f'{k} = ?' for k in self.keys)}"

    def write(self, db: sqlite3.Connection, key: Key, values: np.ndarray) -> None:
        rows = np.ascontiguousarray(values, self.dtype)
        width = _WORD.pack(rows.shape[1])
        bodies = (width + rows[at : at + BLOCK].tobytes() for at in range(0, len(rows), BLOCK))
        db.executemany(
            f"INSERT INTO {self.table} VALUES ({'?, ' * len(key)}?, ?) "
            f"ON CONFLICT ({', '.join(self.keys)}, block) DO UPDATE SET tile = excluded.tile",
            ((*key, i, _WORD.pack(zlib.crc32(body)) + body) for i, body in enumerate(bodies)),
        )

    def read(self, db: sqlite3.Connection, key: Key, sites: int, width: int) -> np.ndarray:
        """(site, column), which is all `fill` if the key is absent."""
        values = np.full((sites, width), self.fill, self.dtype)
        query = self._select.replace("tile", "block, tile", 1)
        for block, tile in db.execute(query, key):
            rows = self.decode(tile)
            place = values[block * BLOCK : block * BLOCK + len(rows)]
            if place.shape != rows.shape:
                raise Damaged(f"a tile of {self.table} does not fit its sites")
            place[:] = rows
        return values

    def at(self, db: sqlite3.Connection, key: Key, position: int, width: int) -> list[float]:
        """The columns of one site."""
        block, row = divmod(position, BLOCK)
        found = db.execute(f"{self._select} AND block = ?", (*key, block)).fetchone()
        rows = self.decode(found[0]) if found else np.empty(0)
        return rows[row].tolist() if row < len(rows) else [self.fill] * width

    def decode(self, tile: bytes) -> np.ndarray:
        intact = isinstance(tile, bytes) and len(tile) > 8
        if not intact or _WORD.unpack_from(tile)[0] != zlib.crc32(memoryview(tile)[4:]):
            raise Damaged(f"a checksum in {self.table} differs")
        return np.frombuffer(tile, self.dtype, offset=8).reshape(-1, _WORD.unpack_from(tile, 4)[0])


PARAMETERS = Tiles("parameters", ("forecast",), "<f8")
PRODUCTS = Tiles("products", ("forecast",), "<f4")
OBSERVATIONS = Tiles("observations", ("domain", "valid"), "<f8")
SCORES = Tiles("scores", ("forecast",), "<f4")
SITE_SUMS = Tiles("site_sums", ("tally",), "<f8", 0.0)
BIN_SUMS = Tiles("bin_sums", ("tally",), "<f8", 0.0)
AMENDED_PARAMETERS = Tiles("amended_parameters", ("amendment",), "<f8")
AMENDED_PRODUCTS = Tiles("amended_products", ("amendment",), "<f4")
EVERY_TABLE = (
    *(PARAMETERS, PRODUCTS, OBSERVATIONS, SCORES, SITE_SUMS, BIN_SUMS),
    *(AMENDED_PARAMETERS, AMENDED_PRODUCTS),
)

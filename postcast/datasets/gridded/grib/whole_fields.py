"""Whole GRIB fields as an array that decodes a message only when it is indexed."""

from itertools import groupby
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from postcast.datasets.gridded.compression import uncompressed
from postcast.datasets.gridded.grib.choosing import Field, message_at


class _Messages(BackendArray):
    def __init__(self, table: np.ndarray, fields: list[Field], order: np.ndarray) -> None:
        self.table, self.fields, self.order = table, fields, order
        self.shape, self.dtype = (*table.shape, *order.shape), np.dtype(np.float32)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        at = [np.atleast_1d(np.arange(n)[k]) for n, k in zip(self.shape, key, strict=True)]
        rows, points = self.table[np.ix_(*at[: self.table.ndim])], np.ix_(*at[self.table.ndim :])
        values = np.full([len(index) for index in at], np.nan, np.float32)
        slots = sorted(map(tuple, np.argwhere(rows >= 0)), key=lambda slot: rows[slot])
        for file, group in groupby(slots, lambda slot: self.fields[rows[slot]].file):
            with uncompressed(file) as stream:
                for slot in group:
                    field = self.fields[rows[slot]]
                    assert field.grid is not None
                    message = message_at(file, stream, field.offset, field.part)
                    values[slot] = message.values(self.order.size)[field.grid.order[points]]
        return values.squeeze(
            tuple(i for i, k in enumerate(key) if isinstance(k, int | np.integer))
        )


def lazy_values(table: np.ndarray, fields: list[Field]) -> Any:
    """`table` says which of the `fields` belongs in each place, or holds -1 for none."""
    assert fields[0].grid is not None
    return indexing.LazilyIndexedArray(_Messages(table, fields, fields[0].grid.order))

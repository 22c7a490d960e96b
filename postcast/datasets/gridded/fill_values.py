"""Missing codes in a gridded file that does not declare them as its fill value."""

from collections import Counter

import numpy as np
import xarray as xr

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.notes import count, note
from postcast.datasets.tables.numbers import find_codes

_UNSEEN = -9999.0  # the one code that is assumed where Dask keeps the values unread


class MissingCodes:
    """Finds codes as in a table's column, piece by piece, and reports each of them once."""

    def __init__(self, format: TableFormat, least_doubted: float = 0) -> None:
        self._least_doubted = least_doubted  # among few values, a real 99 may look like a code
        self._stated, self._real = format.missing_numbers, format.not_missing
        self._found: Counter[tuple[str, float]] = Counter()
        self._doubtful: dict[tuple[str, float], None] = {}

    def removed(self, values: np.ndarray, name: str) -> np.ndarray:
        """`values` with NaN for the codes."""
        if self._stated:
            values = np.where(np.isin(values, np.array(self._stated, values.dtype)), np.nan, values)
        found, doubtful = find_codes(values.ravel("K"), self._real)
        if doubtful is not None and abs(doubtful) >= self._least_doubted:
            self._doubtful[name, doubtful] = None
        for code in found:
            self._found[name, code] += int(np.count_nonzero(values == code))
            values = np.where(values == code, np.nan, values)
        return values

    def removed_lazily(self, values: xr.DataArray) -> xr.DataArray:
        codes = self._stated + ([] if _UNSEEN in self._real else [_UNSEEN])
        return values.where(~values.isin(np.array(codes, values.dtype)))

    def report(self, file: str) -> None:
        for name, code in self._doubtful:
            advice = f"set `missing: [{code:g}]`, or `not_missing: [{code:g}]` if it is real"
            note(file, f"{code:g} in {name!r} may be a missing code; {advice}", warn=True)
        for (name, code), times in self._found.items():
            cells = count(times, "value")
            note(file, f"read {code:g} as missing in {cells} of {name!r}", warn=True)


def without_codes(values: xr.DataArray, format: TableFormat, file: str) -> xr.DataArray:
    """`values`, in memory unless they are Dask's, with NaN for codes as in a table's column."""
    if values.dtype.kind != "f":
        return values
    codes = MissingCodes(format)
    if values.chunks:
        return codes.removed_lazily(values)
    values = values.compute()
    values = values.copy(deep=False, data=codes.removed(values.values, str(values.name)))
    codes.report(file)
    return values

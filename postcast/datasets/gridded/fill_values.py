"""Missing codes in a gridded file that does not declare them as its fill value."""

import numpy as np
import xarray as xr

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.notes import count, note
from postcast.datasets.tables.numbers import find_codes

_UNSEEN = -9999.0  # the one code that is assumed where Dask keeps the values unread


def without_codes(values: xr.DataArray, format: TableFormat, file: str) -> xr.DataArray:
    """`values`, in memory unless they are Dask's, with NaN for codes as in a table's column."""
    if values.dtype.kind != "f":
        return values
    codes = format.missing_numbers
    if values.chunks:
        codes += [] if _UNSEEN in format.not_missing else [_UNSEEN]
        return values.where(~values.isin(np.array(codes, values.dtype)))
    values = values.compute()
    if codes:
        values = values.where(~values.isin(np.array(codes, values.dtype)))
    found, doubtful = find_codes(values.values.ravel("K"), format.not_missing)
    if doubtful is not None:
        advice = f"set `missing: [{doubtful:g}]`, or `not_missing: [{doubtful:g}]` if it is real"
        note(file, f"{doubtful:g} in {values.name!r} may be a missing code; {advice}", warn=True)
    for code in found:
        cells = count(int((values == code).sum()), "value")
        note(file, f"read {code:g} as missing in {cells} of {values.name!r}", warn=True)
        values = values.where(values != code)
    return values

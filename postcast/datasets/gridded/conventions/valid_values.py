"""Values outside a variable's valid range, and NetCDF's default fill values, are missing."""

from typing import Any

import numpy as np
import xarray as xr
from netCDF4 import default_fillvals
from xarray.backends import BackendArray
from xarray.core import indexing

from postcast.datasets.gridded.conventions.packing import Packing
from postcast.datasets.notes import note

_RANGE_ATTRS = ("valid_range", "valid_min", "valid_max")


class _Valid(BackendArray):
    """A variable that is masked when it is read, so that opening a file reads no values."""

    def __init__(self, values: xr.Variable, label: str, file: str) -> None:
        self.values, self.label, self.file = values, label, file
        self.limits, self.fill = _limits(values), _default_fill(values)
        self.packing = Packing.of(values)
        self.shape = values.shape
        self.dtype = values.dtype if values.dtype.kind == "f" else np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        return self.masked(self.values[key].values)

    def masked(self, values: np.ndarray) -> np.ndarray:
        values = values.astype(self.dtype, copy=False)
        values = self.packing.restored(values) if self.packing else values
        if self.fill is not None:
            values = np.where((values >= self.fill[0]) & (values <= self.fill[1]), np.nan, values)
        if self.limits is None:
            return values
        low, high = self.limits
        outside = (values < low) | (values > high)
        if outside.size > 1 and 2 * np.count_nonzero(outside) > np.count_nonzero(values == values):
            note(
                self.file,
                f"most values of {self.label!r} lie outside its valid range, {low:g} to {high:g}, "
                "and were read as missing; if they are real, remove that attribute",
                warn=True,
            )
        return np.where(outside, np.nan, values)


def with_valid_values(data: xr.Dataset, file: str) -> xr.Dataset:
    """`data` with NaN for what CF calls invalid, in the variables that lie along an axis."""
    masked = {}
    for name, array in data.data_vars.items():
        values = array.variable
        if values.dtype.kind not in "fiu" or not values.ndim:
            continue
        valid = _Valid(values, str(name), file)
        if valid.limits is None and valid.fill is None and valid.packing is None:
            continue
        if values.chunks:
            content = values.data.map_blocks(valid.masked, dtype=valid.dtype)
        else:
            content = indexing.LazilyIndexedArray(valid)
        attrs = {key: value for key, value in values.attrs.items() if key not in _RANGE_ATTRS}
        masked[name] = xr.Variable(values.dims, content, attrs, values.encoding)
    return data.assign(masked)


def _is_packed(values: xr.Variable) -> bool:
    return "scale_factor" in values.encoding or "add_offset" in values.encoding


def _unpacked(values: xr.Variable, low: float, high: float) -> tuple[float, float]:
    """A range of stored integers in the variable's units, with half a step for rounding."""
    scale = float(np.ravel(values.encoding.get("scale_factor", 1))[0])
    offset = float(np.ravel(values.encoding.get("add_offset", 0))[0])
    ends = [(low - 0.5) * scale + offset, (high + 0.5) * scale + offset]
    return min(ends), max(ends)


def _limits(values: xr.Variable) -> tuple[float, float] | None:
    """A range of the stored type applies before unpacking, and one of floats after it."""
    stated = [np.ravel(values.attrs[key]) for key in _RANGE_ATTRS if key in values.attrs]
    if not stated or any(part.dtype.kind not in "fiu" for part in stated):
        return None
    if np.size(values.attrs.get("valid_range", ())) == 2:
        low, high = np.ravel(values.attrs["valid_range"]).astype(float)
    else:
        low = float(np.ravel(values.attrs.get("valid_min", -np.inf))[0])
        high = float(np.ravel(values.attrs.get("valid_max", np.inf))[0])
    kind = stated[0].dtype
    if kind.kind == "i" and str(values.encoding.get("_Unsigned")).lower() == "true":
        low, high = (end + 256**kind.itemsize * (-np.inf < end < 0) for end in (low, high))
    if low > high:
        return None
    if _is_packed(values) and kind.kind != "f":
        return _unpacked(values, low, high)
    stored = np.dtype(values.encoding.get("dtype", values.dtype))
    if kind.kind != "f" and kind.itemsize <= 2 and stored.kind == "f":
        return None  # left over from a packed file, whose values a program has since unpacked
    slack = abs(float(np.ravel(values.encoding.get("scale_factor", 0))[0])) / 2
    return float(low - slack), float(high + slack)


def _default_fill(values: xr.Variable) -> tuple[float, float] | None:
    """The range of what was never written. Bytes have no such value."""
    stored = np.dtype(values.encoding.get("dtype", "i1"))
    fill = default_fillvals.get(stored.str[1:])
    if fill is None or stored.itemsize == 1 or "_FillValue" in values.encoding:
        return None
    return (1e36, np.inf) if stored.kind == "f" else _unpacked(values, float(fill), float(fill))

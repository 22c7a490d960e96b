"""The raw forecasts of an issue time, as a zip of plain arrays: kept for refits, or held back."""

import io
import json
import zipfile
import zlib
from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr

from postcast.operations.archive.database import Damaged, this_run
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.times import EARLIEST, LATEST, seconds

#: `ahead` and `range` are held back, for their issue time or for their values.
State = Literal["kept", "ahead", "range", "accepted"]
_KEY = "domain = ? AND state = ? AND time = ?"


def store_inputs(domain: Domain, state: State, case: xr.Dataset, reason: str | None = None) -> bool:
    """`case` has one issue time and a `station` dimension. Returns whether it is news."""
    key, blob = (domain.id, state, int(seconds(case["time"])[0])), _encoded(case)
    if domain.db.execute(f"SELECT cases FROM inputs WHERE {_KEY}", key).fetchone() == (blob,):
        return False
    row = (*key, reason, this_run(domain.db), blob)
    domain.db.execute("REPLACE INTO inputs VALUES (?, ?, ?, ?, ?, ?)", row)
    return True


def stored_times(domain: Domain, state: State) -> list[int]:
    query = "SELECT time FROM inputs WHERE domain = ? AND state = ? ORDER BY time"
    return [time for (time,) in domain.db.execute(query, (domain.id, state))]


def drop_inputs(domain: Domain, state: State, times: Sequence[int]) -> None:
    keys = ((domain.id, state, time) for time in times)
    domain.db.executemany(f"DELETE FROM inputs WHERE {_KEY}", keys)


def read_inputs(
    domain: Domain, state: State, first: int = EARLIEST, last: int = LATEST
) -> xr.Dataset | None:
    """Those issued from `first` to `last`, as one Dataset."""
    query = "SELECT cases FROM inputs WHERE domain = ? AND state = ? AND time BETWEEN ? AND ?"
    rows = domain.db.execute(f"{query} ORDER BY time", (domain.id, state, first, last))
    parts = [decoded(blob) for (blob,) in rows]
    if len(parts) < 2:
        return parts[0] if parts else None
    constants = parts[-1][_fixed(parts[-1])]
    varying = [part.drop_vars(_fixed(part)) for part in parts]
    joined = xr.concat(varying, "time", data_vars="all", coords="minimal", join="outer")
    return xr.merge([joined, constants], join="left", compat="override").assign_attrs(
        parts[-1].attrs
    )


def _fixed(data: xr.Dataset) -> list[str]:
    """The variables that do not change with the issue time, other than the labels."""
    fixed = (name for name, values in data.variables.items() if "time" not in values.dims)
    return [str(name) for name in fixed if name not in data.indexes]


def overlaid(new: xr.Dataset | None, old: xr.Dataset | None) -> xr.Dataset | None:
    """The cases of both. Where both have a value, `new` holds."""
    if new is None or old is None:
        return old if new is None else new
    texts = [
        name for name, c in old.coords.items() if c.dtype.kind in "OUT" and name not in old.indexes
    ]
    both = (
        new.drop_vars(texts, errors="ignore")
        .reset_coords()
        .combine_first(old.drop_vars(texts).reset_coords())
    )
    labels = [name for name in (*new.coords, *old.coords) if name in both.data_vars]
    for name in both.data_vars:
        both[name].attrs = (new if name in new.variables else old)[name].attrs
    return both.set_coords(labels).sortby(["time", "lead"]).assign_attrs(old.attrs | new.attrs)


def _encoded(case: xr.Dataset) -> bytes:
    case = case.drop_vars("observation", errors="ignore")
    header = {
        "variables": [
            [name, list(values.dims), values.attrs, name in case.coords]
            for name, values in case.variables.items()
        ],
        "attrs": {key: value for key, value in case.attrs.items() if key == "embedding"},
    }
    arrays = [
        v.values.astype(str) if v.dtype.kind in "OT" else v.values for v in case.variables.values()
    ]
    text = json.dumps(header, default=lambda value: np.asarray(value).tolist())
    np.savez_compressed(buffer := io.BytesIO(), *arrays, header=np.array(text))
    return buffer.getvalue()


def decoded(blob: bytes) -> xr.Dataset:
    try:
        with np.load(io.BytesIO(blob), allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].item())
            parts: tuple[dict, dict] = ({}, {})
            for i, (name, dims, attrs, is_coord) in enumerate(header["variables"]):
                parts[is_coord][name] = (dims, arrays[f"arr_{i}"], attrs)
    except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, OSError, EOFError, TypeError):
        raise Damaged("a stored input cannot be read") from None
    return xr.Dataset(*parts, header["attrs"])

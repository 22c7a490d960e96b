"""Dask chunks that suit models which work site by site."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from postcast.datasets.cases.layout import site_dims

#: The most data that one task loads. Its working copies come to several times this.
BLOCK_BYTES = 32 * 2**20
_MOST_REREADS = 4  # of one stored chunk, before regrouping the stored chunks costs less


def in_chunks(data: xr.Dataset, asked: str | Mapping[str, Any]) -> xr.Dataset:
    """`data` in the chunks `asked` for. Otherwise a chunk holds everything of some sites.

    Dask's own choice would cut all dimensions alike, and each block of sites would then need a
    large part of the file at once.
    """
    given = {} if isinstance(asked, str) else asked
    given = {dim: size for dim, size in given.items() if dim in data.dims and size != "auto"}
    sites = site_dims(data)
    if not sites or not data.data_vars:
        return data.chunk({**dict.fromkeys(data.dims, "auto"), **given})
    first, chunks = sites[0], dict[Hashable, Any].fromkeys(data.dims, -1)
    share = math.prod(min(1, n / data.sizes[dim]) for dim, n in given.items() if n > 0)
    rows = sites_in_a_block(data, share) if first not in given else given[first]
    largest = max(data.data_vars.values(), key=lambda values: values.size)
    stored = largest.encoding.get("preferred_chunks", {})
    if first in given or stored.get(first, 1) <= _MOST_REREADS * rows:
        step = stored.get(first, 1)
        chunks[first] = rows // step * step or rows
    else:
        chunks.update({dim: size for dim, size in stored.items() if dim in data.dims})
    return data.chunk({**chunks, **given})


def sites_in_a_block(data: xr.Dataset, share: float = 1.0) -> int:
    """How many stations, or rows of a grid, fit in a block that holds this `share` of each."""
    first = site_dims(data)[0]
    total = sum(values.nbytes for values in data.data_vars.values() if first in values.dims)
    return max(1, int(BLOCK_BYTES * data.sizes[first] / max(1, total * share)))

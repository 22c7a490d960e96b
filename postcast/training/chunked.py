"""Working through Dask-backed data one block of sites at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.chunks import sites_in_a_block
from postcast.datasets.cases.layout import site_dims

Work = Callable[[xr.Dataset], xr.Dataset]
_PASS_BYTES, _MOST_PASSES = 2**29, 4  # without a cluster, the sites are done in passes of this size


def is_lazy(data: xr.Dataset) -> bool:
    return any(variable.chunks for variable in data.data_vars.variables.values())


def along_sites(data: xr.Dataset) -> xr.Dataset:
    """`data` in chunks that each hold all the times, leads and members of some sites."""
    dims = site_dims(data)
    if not dims:
        return data.compute()
    first, size = dims[0], data.sizes[dims[0]]
    at_sites = [name for name, array in data.data_vars.items() if first in array.dims]
    given = [max(data[name].chunksizes.get(first, [size])) for name in at_sites]
    chunks = {**dict.fromkeys(data.dims, -1), first: min(sites_in_a_block(data), *given, size)}
    variables = {
        name: variable.chunk({dim: chunks[dim] for dim in variable.dims})
        for name, variable in data.data_vars.variables.items()
    }
    return xr.Dataset(variables, data.coords.to_dataset().compute().coords, data.attrs)


def _blocks(data: xr.Dataset) -> list[xr.Dataset]:
    sizes = next(v.chunksizes["station"] for v in data.data_vars.values() if "station" in v.dims)
    ends = np.cumsum(sizes)
    return [data.isel(station=slice(end - n, end)) for n, end in zip(sizes, ends, strict=True)]


def _run(work: Work, variables: dict[Any, tuple[Any, ...]], labels: list[xr.Dataset]) -> xr.Dataset:
    return work(labels[0].assign(variables))


def _tasks(works: list[Work], blocks: list[xr.Dataset]) -> list[Any]:
    import dask

    sent = {id(work): dask.delayed(work, traverse=False) for work in works}  # each only once
    return [
        dask.delayed(_run)(
            sent[id(work)],
            {name: (v.dims, v.data, v.attrs) for name, v in block.data_vars.variables.items()},
            dask.delayed([block.drop_vars(block.data_vars)], traverse=False),
        )
        for work, block in zip(works, blocks, strict=True)
    ]


def _fetch(tasks: list[Any], nbytes: int) -> list[xr.Dataset]:
    """The results, taken off a cluster as they finish, since together they may not fit there."""
    import dask

    client: Any = getattr(dask.base.get_scheduler(), "__self__", None)
    if not hasattr(client, "scheduler"):
        # Regrouping chunks that each hold all sites keeps all that is asked for in memory.
        step = math.ceil(len(tasks) / min(1 + nbytes // _PASS_BYTES, _MOST_PASSES))
        passes = (tasks[start : start + step] for start in range(0, len(tasks), step))
        return [result for some in passes for result in dask.compute(*some)]
    from distributed import as_completed

    futures, results = client.compute(tasks), {}
    for future in as_completed(futures):
        results[future.key] = future.result()
        future.release()
    return [results[future.key] for future in futures]


def gather_blocks(work: Work, data: xr.Dataset) -> xr.Dataset:
    """`work` on each block of stations, with the results joined in memory."""
    blocks = _blocks(data)
    parts = _fetch(_tasks([work] * len(blocks), blocks), data.nbytes)
    if "station" not in parts[0].dims:
        return parts[0]
    return xr.concat(
        parts, "station", data_vars="minimal", coords="minimal", compat="override", join="outer"
    )


def map_blocks(work_for: Callable[[xr.Dataset], Work], data: xr.Dataset) -> xr.Dataset:
    """The same, left lazy, with work of its own for each block, so that it can carry little.

    One station is computed at once, to learn the form of the result.
    """
    import dask.array

    one = data.isel(station=slice(1)).compute()
    form = work_for(one)(one)
    blocks = _blocks(data)
    tasks = _tasks([work_for(block) for block in blocks], blocks)
    variables = dict(form.data_vars.variables)
    for name, variable in variables.items():
        if "station" in variable.dims:
            pieces = [
                dask.array.from_delayed(
                    dask.delayed(_values)(task, name, variable.dims, variable.dtype),
                    tuple({**variable.sizes, "station": block.sizes["station"]}.values()),
                    variable.dtype,
                )
                for task, block in zip(tasks, blocks, strict=True)
            ]
            joined = dask.array.concatenate(pieces, axis=variable.dims.index("station"))
            variables[name] = xr.Variable(variable.dims, joined, variable.attrs)
    coords = {
        n: (data if "station" in c.dims else form)[n].variable for n, c in form.coords.items()
    }
    return xr.Dataset(variables, coords, form.attrs)


def _values(result: xr.Dataset, name: str, dims: tuple[str, ...], dtype: np.dtype) -> np.ndarray:
    return result[name].transpose(*dims).values.astype(dtype, copy=False)

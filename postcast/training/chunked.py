"""Working through Dask-backed data one block of sites at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.layout import site_dims

#: The most data that one task loads. Its working copies come to several times this.
BLOCK_BYTES = 32 * 2**20
Work = Callable[[xr.Dataset], xr.Dataset]


def is_lazy(data: xr.Dataset) -> bool:
    return any(variable.chunks for variable in data.data_vars.variables.values())


def along_sites(data: xr.Dataset) -> xr.Dataset:
    """`data` in chunks that each hold all the times, leads and members of some sites."""
    dims = site_dims(data)
    if not dims:
        return data.compute()
    first, size = dims[0], data.sizes[dims[0]]
    at_sites = [name for name, array in data.data_vars.items() if first in array.dims]
    fitting = max(1, BLOCK_BYTES * size // max(1, sum(data[name].nbytes for name in at_sites)))
    given = [max(data[name].chunksizes.get(first, [size])) for name in at_sites]
    chunks = {**dict.fromkeys(data.dims, -1), first: min(fitting, *given, size)}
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


def _tasks(work: Work, blocks: list[xr.Dataset]) -> list[Any]:
    import dask

    shared = dask.delayed(work, traverse=False)  # sent to each worker once, not with every block
    return [
        dask.delayed(_run)(
            shared,
            {name: (v.dims, v.data, v.attrs) for name, v in block.data_vars.variables.items()},
            dask.delayed([block.drop_vars(block.data_vars)], traverse=False),
        )
        for block in blocks
    ]


def gather_blocks(work: Work, data: xr.Dataset) -> xr.Dataset:
    """`work` on each block of stations, with the results joined in memory."""
    import dask

    parts = dask.compute(*_tasks(work, _blocks(data)))
    if "station" not in parts[0].dims:
        return parts[0]
    return xr.concat(
        parts, "station", data_vars="minimal", coords="minimal", compat="override", join="outer"
    )


def map_blocks(work: Work, data: xr.Dataset) -> xr.Dataset:
    """The same, left lazy. One station is computed at once, to learn the form of the result."""
    import dask.array

    form = work(data.isel(station=slice(1)).compute())
    blocks = _blocks(data)
    tasks = _tasks(work, blocks)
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

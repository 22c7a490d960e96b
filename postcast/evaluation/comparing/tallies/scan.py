"""Cutting trials into blocks, in memory or along their Dask chunks, and adding up the sums."""

import itertools
import math
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import valid_time
from postcast.distributions.families import parameter_dims
from postcast.distributions.forecast import Forecast
from postcast.evaluation.comparing.tallies.block import CLIMATE, PIT_BINS, Arrays, Plan, tally_block
from postcast.evaluation.comparing.tallies.sums import TRUTH, Sums, merge
from postcast.evaluation.comparing.tallies.totals import Tally
from postcast.evaluation.comparing.trial import Trial

_BLOCK_CASES = 2**15
_FAN_IN = 8


def scan(trials: Sequence[Trial], optional: Collection[str], seed: int) -> Tally:
    """Score the cases that all forecasts cover. Each trial's issue times are one unbroken run."""
    first = trials[0].observation
    times = np.unique(np.concatenate([trial.observation["time"].values for trial in trials]))
    labels = {name: c.variable for name, c in first.coords.items() if "time" not in c.dims}
    cases = xr.Dataset(coords={"time": times, **labels})
    days, day = np.unique(valid_time(cases).values.astype("datetime64[D]"), return_inverse=True)
    day = day.reshape(len(times), *first.shape[1:2], *[1] * (first.ndim - 2))
    plan = Plan(
        shape=(len(times), *first.shape[1:]),
        families={},
        optional=tuple(optional),
        events={},
        climate=None,
        pit_bins={name: rank_count(f) or PIT_BINS for name, f in trials[0].forecasts.items()},
        seed=seed,
        turn=trials[0].quantity.turn,
        levels=_given_levels(trials[0]),
    )
    parts = []
    for trial in trials:
        at = int(np.searchsorted(times, trial.observation["time"].values[0]))
        climate = _climate_name(trial)
        arrays = _arrays(trial, climate)
        arrays[TRUTH, "day"] = day[at : at + trial.observation.sizes["time"]]
        families = {name: forecast.family for name, forecast in trial.forecasts.items()}
        rules = {label: event.rule for label, event in trial.events.items()}
        own = replace(plan, families=families, events=rules, climate=climate)
        lazy = any(_is_lazy(array) for array in arrays.values())
        parts.append((_scan_chunks if lazy else _scan)(own, (at, *[0] * (first.ndim - 1)), arrays))
    return Tally(cases, tuple(map(str, first.dims[2:])), days, merge(parts))


def _given_levels(trial: Trial) -> tuple[float, ...]:
    """The levels of the first forecast, most often the raw one, if it is one of quantiles."""
    first = next(iter(trial.forecasts.values()))
    if first.family != "quantiles" or "quantile" not in first.parameters.coords:
        return ()
    return tuple(first.parameters["quantile"].values.tolist())


def is_equal_ensemble(forecast: Forecast) -> bool:
    return forecast.family == "ensemble" and "weights" not in forecast.parameters


def rank_count(forecast: Forecast) -> int | None:
    """The bins of its rank histogram; None without equal members, or with too many to draw."""
    ranks = forecast.parameters.sizes.get("member", 0) + 1
    return ranks if is_equal_ensemble(forecast) and ranks <= 101 else None


def _climate_name(trial: Trial) -> str | None:
    if trial.climate is None:
        return None
    return next(filter(trial.is_climate, trial.forecasts), CLIMATE)


def _arrays(trial: Trial, climate: str | None) -> dict[tuple[str, str], Any]:
    observed = trial.observation

    def laid_out(values: xr.DataArray, own: Sequence[Hashable] = (), model: str = TRUTH) -> Any:
        compact = trial.climate is not None and trial.climate.compact and model == climate
        dims = observed.dims[compact:]
        labels = {d: observed.indexes[d] for d in dims if d in values.indexes}
        moved = {d: index for d, index in labels.items() if not index.equals(values.indexes[d])}
        array = values.sel(moved).variable.set_dims((*observed.dims, *own)).data
        return _Repeated(array, trial.climate.rows) if trial.climate and compact else array

    arrays = {(TRUTH, "observation"): observed.data}
    for label, event in trial.events.items():
        arrays[TRUTH, f"threshold{label}"] = laid_out(event.threshold)
        arrays[TRUTH, f"frequency{label}"] = laid_out(event.frequency)
    for model, forecast in trial.forecasts.items():
        arrays[model, "status"] = laid_out(forecast.status, (), model)
        for name, own in parameter_dims(forecast.family).items():
            if name in forecast.parameters:
                arrays[model, name] = laid_out(forecast.parameters[name], own, model)
    if trial.climate is not None and climate == CLIMATE:
        members = trial.climate.forecast.parameters["members"]
        arrays[CLIMATE, "members"] = laid_out(members, ["member"], CLIMATE)
    return arrays


class _Repeated:
    """`table[rows]`, of which only the blocks that are asked for are made."""

    def __init__(self, table: np.ndarray, rows: np.ndarray) -> None:
        self.table, self.rows, self.shape = table, rows, (len(rows), *table.shape[1:])

    def __getitem__(self, slices: tuple[slice, ...]) -> np.ndarray:
        rows, sites = self.rows[slices[0]], self.table[(slice(None), *slices[1:])]
        return sites[rows[:1] if (rows == rows[0]).all() else rows]


def _scan(plan: Plan, start: tuple[int, ...], arrays: Arrays) -> Sums:
    """Blocks take whole rows of sites while they fit, and then several times."""
    shape, room, chunks = arrays[TRUTH, "observation"].shape, _BLOCK_CASES, []
    # Sums by site are as large as a block of one time, so a large grid is cut by sites first.
    order = [1, 0, *range(len(shape) - 1, 1, -1)]
    if math.prod(shape[2:]) <= 1024:
        order = list(range(len(shape) - 1, -1, -1))
    for axis in order:
        step = max(1, min(shape[axis], room))
        room //= step
        chunks.append((*[step] * (shape[axis] // step), *filter(None, [shape[axis] % step])))
    chunks = [chunks[order.index(axis)] for axis in range(len(shape))]
    parts: list[Sums] = []
    for _, slices in _blocks(chunks):
        block = {key: _cut(array, slices) for key, array in arrays.items()}
        parts.append(tally_block(plan, _corner(start, slices), block))
        if len(parts) == 8 * _FAN_IN:
            parts = [merge(parts)]
    return merge(parts)


def _is_lazy(array: Any) -> bool:
    return hasattr(array.table if isinstance(array, _Repeated) else array, "dask")


def _scan_chunks(plan: Plan, start: tuple[int, ...], arrays: Mapping[Any, Any]) -> Sums:
    """One task for each chunk of the most finely chunked array, and a tree that adds them."""
    import dask

    shape = arrays[TRUTH, "observation"].shape
    tables = {key: a.table if isinstance(a, _Repeated) else a for key, a in arrays.items()}
    lazy: dict[Any, Any] = {key: table for key, table in tables.items() if _is_lazy(table)}
    finest = max(lazy.values(), key=lambda array: math.prod(array.numblocks[: len(shape)]))
    chunks = [c if sum(c) == n else (n,) for c, n in zip(finest.chunks, shape, strict=False)]
    pieces = {}
    for key, array in lazy.items():
        own = [c if sum(c) == n else -1 for c, n in zip(chunks, array.shape, strict=False)]
        whole = [-1] * (array.ndim - len(shape))
        # Unoptimised, so that forecasts made from one chunk share the task that reads it.
        grid = array.rechunk((*own, *whole)).to_delayed(optimize_graph=False)
        pieces[key] = np.broadcast_to(grid.reshape(grid.shape[: len(shape)]), [*map(len, chunks)])
    parts = []
    for index, slices in _blocks(chunks):
        block = {}
        for key, array in arrays.items():
            block[key] = pieces[key][index] if key in lazy else _cut(array, slices)
            if key in lazy and isinstance(array, _Repeated):
                block[key] = dask.delayed(_Repeated)(block[key], array.rows[slices[0]])
        task = dask.delayed(_Chunk(plan, _corner(start, slices), tuple(block)))
        parts.append(task(*block.values()))
    while len(parts) > 1:
        groups = range(0, len(parts), _FAN_IN)
        parts = [dask.delayed(merge)(parts[i : i + _FAN_IN]) for i in groups]
    return parts[0].compute(optimize_graph=False)


class _Chunk:
    """`_scan` as a task. It hides the keys, which Dask would take for names of other tasks."""

    def __init__(self, plan: Plan, start: tuple[int, ...], keys: tuple[Any, ...]) -> None:
        self.plan, self.start, self.keys = plan, start, keys

    def __call__(self, *arrays: np.ndarray) -> Sums:
        return _scan(self.plan, self.start, dict(zip(self.keys, arrays, strict=True)))


def _blocks(chunks: Sequence[Sequence[int]]) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
    edges = [np.cumsum([0, *sizes]).tolist() for sizes in chunks]
    for index in itertools.product(*(range(len(sizes)) for sizes in chunks)):
        yield index, tuple(slice(e[i], e[i + 1]) for e, i in zip(edges, index, strict=True))


def _cut(array: np.ndarray, slices: tuple[slice, ...]) -> np.ndarray:
    return array[
        tuple(s if n > 1 else slice(None) for s, n in zip(slices, array.shape, strict=False))
    ]


def _corner(start: tuple[int, ...], slices: tuple[slice, ...]) -> tuple[int, ...]:
    return tuple(first + part.start for first, part in zip(start, slices, strict=True))

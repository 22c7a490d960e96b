"""The nearest patterns of a library, by brute force in blocks that fit the cache."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import torch

_BLOCK = 2**19  # distances at a time
_GROUP = 16  # library rows that compete through their minimum first
_FAR = 1e30  # the rank of a row that is missing or out of season
_SPARE = 5  # further candidates, in case single precision swapped some at the edge


@dataclass(frozen=True)
class Seasons:
    """Times of the year from 0 to 1, and the most by which a neighbour's may differ."""

    patterns: np.ndarray
    library: np.ndarray
    reach: float


def neighbours(
    patterns: np.ndarray,
    library: np.ndarray,
    count: int,
    seasons: Seasons | None = None,
    device: str = "cpu",
) -> tuple[np.ndarray, np.ndarray]:
    """The `count` nearest rows of `library` and their distances, which are infinite if it runs out.

    The nearest k rows lie in the k groups with the least minima, and a minimum costs far less
    than a selection. Candidates are found in single precision and ranked in double.
    """
    size, groups = len(library), -(-len(library) // _GROUP)
    count, spare = min(count, size), min(count + _SPARE, size)
    # |p − l|² ranks as |l|² − 2·p·l, which is one product if p gets a last entry.
    table = np.zeros((groups * _GROUP, library.shape[1] + 1), np.float32)
    table[:size, :-1], table[size:, -1] = library, _FAR
    table[:size, -1] = np.einsum("ij,ij->i", table[:size, :-1], table[:size, :-1])
    table[np.isnan(table[:, -1])] = np.r_[np.zeros(library.shape[1]), _FAR]
    left = np.c_[-2 * patterns, np.ones(len(patterns))].astype(np.float32)
    multiply = _multiplier(np.ascontiguousarray(table.T), device)
    step = max(16, _BLOCK // size)
    rows, distance = np.empty((len(patterns), count), int), np.empty((len(patterns), count))
    buffer = np.empty((step, len(table)), np.float32)
    for start in range(0, len(patterns), step):
        at = slice(start, start + step)
        apart = multiply(left[at], buffer[: len(left[at])])
        if seasons is not None:
            shift = np.abs(np.subtract(seasons.patterns[at, None], seasons.library, dtype="f4"))
            np.putmask(apart[:, :size], np.abs(shift - 0.5) < 0.5 - seasons.reach, _FAR)
        grouped, each = apart.reshape(-1, _GROUP, groups), np.arange(len(apart))[:, None]
        best = _least(grouped.min(axis=1), spare)
        rough = np.take_along_axis(grouped, best[:, None], axis=2).reshape(len(apart), -1)
        chosen = _least(rough, spare)
        layer, place = np.divmod(chosen, best.shape[1])
        found = np.minimum(layer * groups + best[each, place], size - 1)
        errors = library.take(found, axis=0) - patterns[at, None]
        exact = np.einsum("ijk,ijk->ij", errors, errors)
        exact[rough[each, chosen] > _FAR / 2] = np.inf
        order = np.lexsort((found, exact))[:, :count]
        rows[at], distance[at] = found[each, order], np.sqrt(exact[each, order])
    return rows, distance


def _multiplier(right: np.ndarray, device: str) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """`left @ right` into a buffer. On some CPUs NumPy does this five times as fast as PyTorch."""
    if device == "cpu":
        return lambda left, out: np.matmul(left, right, out=out)
    placed = torch.from_numpy(right).to(device)
    return lambda left, out: (torch.from_numpy(left).to(device) @ placed).cpu().numpy()


def _least(values: np.ndarray, count: int) -> np.ndarray:
    """The columns of each row's least values, in no order. NumPy's is faster than torch.topk."""
    return values.argpartition(min(count, values.shape[1]) - 1, axis=1)[:, :count]


def gather(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`values[rows]`, on as many threads as PyTorch uses if the result is large."""
    threads = min(torch.get_num_threads(), rows.size * values.shape[1] // _BLOCK)
    if threads < 2 or not values.flags.c_contiguous:
        return values[rows]
    result = np.empty((*rows.shape, values.shape[1]), values.dtype)
    parts = (np.array_split(whole, threads) for whole in (rows, result))
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda at, out: values.take(at, 0, out, "clip"), *parts))
    return result

"""The nearest patterns of a library, by brute force in blocks that fit the cache."""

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

    def single(values: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(values.astype(np.float32, copy=False)).to(device)

    size, groups = len(library), -(-len(library) // _GROUP)
    count, spare = min(count, size), min(count + _SPARE, size)
    # |p − l|² ranks as |l|² − 2·p·l, which is one product if p gets a last entry.
    table = np.zeros((groups * _GROUP, library.shape[1] + 1), np.float32)
    table[:size, :-1], table[size:, -1] = library, _FAR
    table[:size, -1] = np.einsum("ij,ij->i", table[:size, :-1], table[:size, :-1])
    table[np.isnan(table[:, -1])] = np.r_[np.zeros(library.shape[1]), _FAR]
    left, right = single(np.c_[-2 * patterns, np.ones(len(patterns))]), single(table).T
    step = max(16, _BLOCK // size)
    buffer = left.new_empty(step, len(table))
    rows, distance = np.empty((len(patterns), count), int), np.empty((len(patterns), count))
    for start in range(0, len(patterns), step):
        at = slice(start, start + step)
        apart = torch.mm(left[at], right, out=buffer[: len(left[at])])
        if seasons is not None:
            shift = (
                single(seasons.patterns[at, None].copy()) - single(seasons.library.copy())
            ).abs_()
            apart[:, :size].masked_fill_((shift - 0.5).abs_() < 0.5 - seasons.reach, _FAR)
        grouped, each = apart.view(-1, _GROUP, groups), np.arange(len(apart))[:, None]
        best = _least(grouped.amin(1).cpu().numpy(), spare)
        index = torch.from_numpy(best).to(device)[:, None].expand(-1, _GROUP, -1)
        rough = grouped.gather(2, index).flatten(1).cpu().numpy()
        chosen = _least(rough, spare)
        layer, place = np.divmod(chosen, best.shape[1])
        found = np.minimum(layer * groups + best[each, place], size - 1)
        errors = library.take(found, axis=0) - patterns[at, None]
        exact = np.einsum("ijk,ijk->ij", errors, errors)
        exact[rough[each, chosen] > _FAR / 2] = np.inf
        order = np.lexsort((found, exact))[:, :count]
        rows[at], distance[at] = found[each, order], np.sqrt(exact[each, order])
    return rows, distance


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

"""Turning values into states: by thresholds, or by each station's quantiles or k-means.

Edges are an array (station, edge), ascending and padded with NaN where a station has fewer.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from postcast.datasets.cases.thresholds import Threshold
from postcast.errors import PostcastError
from postcast.training.graphs.counting import MISSING

MAX_STATES = 100
_BLOCK = 256  # stations sorted at a time


def find_edges(
    values: np.ndarray, bins: int | Sequence[float], method: str = "quantiles", upper: bool = True
) -> np.ndarray:
    """Edges for `values` (row, station): the given thresholds, or at most `bins` states each.

    Ties, such as dry days, get a state to themselves and leave fewer states than asked for.
    `upper` says whether a value equal to an edge will go in the upper bin.
    """
    if not isinstance(bins, int):
        edges = np.asarray(bins, float)
        ascending = np.isfinite(edges).all() and (np.diff(edges) > 0).all()
        if not ascending or not 0 < len(edges) < MAX_STATES:
            raise PostcastError(
                f"bins must be 1 to {MAX_STATES - 1} ascending numbers, such as 0.1,2,10"
            )
        return np.tile(edges, (values.shape[1], 1))
    if not 2 <= bins <= MAX_STATES:
        raise PostcastError(f"the number of states must lie between 2 and {MAX_STATES}")
    blocks = range(0, values.shape[1], _BLOCK)
    return tidy(np.vstack([_cut(values[:, i : i + _BLOCK], bins, method, upper) for i in blocks]))


def tidy(edges: np.ndarray) -> np.ndarray:
    """Each station's distinct edges in order, without columns that are all padding."""
    edges = np.sort(edges, axis=1)
    edges[:, 1:][edges[:, 1:] == edges[:, :-1]] = np.nan
    edges.sort(axis=1)
    return edges[:, : max(1, int(np.isfinite(edges).sum(axis=1).max()))]


def state_counts(edges: np.ndarray) -> np.ndarray:
    return np.isfinite(edges).sum(axis=1) + 1


def discretise(values: np.ndarray, edges: np.ndarray, upper: bool = True) -> np.ndarray:
    """The state of each of `values` (..., station), or `MISSING`."""
    codes = np.zeros(values.shape, np.int8)
    for edge in edges.T:
        codes += values > Threshold(0.0, ">=" if upper else ">").cut(edge)
    codes[~np.isfinite(values)] = MISSING
    return codes


def state_names(edges: np.ndarray, upper: bool = True) -> tuple[str, ...]:
    """For one station: `below_1`, `from_1_to_2`, `from_2`; or `up_to_1`, …, `above_2`."""
    finite = edges[np.isfinite(edges)]
    texts = [f"{edge:.6g}" for edge in finite]
    if len(set(texts)) < len(texts):
        texts = [repr(float(edge)) for edge in finite]
    if not texts:
        return ("any",)
    first, last = ("below", "from") if upper else ("up_to", "above")
    between = (f"{last}_{low}_to_{high}" for low, high in pairwise(texts))
    return (f"{first}_{texts[0]}", *between, f"{last}_{texts[-1]}")


def _cut(values: np.ndarray, states: int, method: str, upper: bool) -> np.ndarray:
    ordered = np.sort(np.where(np.isfinite(values), values, np.nan).T.astype(float), axis=1)
    count = np.isfinite(ordered).sum(axis=1, keepdims=True)
    ranks = np.ceil(np.arange(1, states) / states * count).astype(int) - 1
    cuts = np.take_along_axis(ordered, ranks.clip(min=0), axis=1)
    if method == "kmeans":
        cuts = _lloyd(ordered, count, states)
    # Each edge becomes an observed value: the first of the upper bin, or the last of the lower.
    below = _rank(ordered, cuts)
    inside = (below > 0) & (below < count)
    chosen = (below if upper else below - 1).clip(0, ordered.shape[1] - 1)
    return np.where(inside, np.take_along_axis(ordered, chosen, axis=1), np.nan)


def _rank(ordered: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """How many values of each sorted row are at most each of that row's cuts, by bisection."""
    low, high = np.zeros(cuts.shape, int), np.full(cuts.shape, ordered.shape[1])
    for _ in range(ordered.shape[1].bit_length()):
        middle = (low + high) // 2
        value = np.take_along_axis(ordered, middle.clip(max=ordered.shape[1] - 1), axis=1)
        right = (value <= cuts) & (middle < high)
        low, high = np.where(right, middle + 1, low), np.where(right, high, middle)
    return low


def _lloyd(ordered: np.ndarray, count: np.ndarray, states: int) -> np.ndarray:
    """The borders of k-means in one dimension, for every sorted row at once."""
    sums = np.pad(np.nan_to_num(ordered).cumsum(axis=1), ((0, 0), (1, 0)))
    # Starting among the distinct values keeps two centres from both landing on the dry days.
    distinct = np.sort(np.where(np.diff(ordered, prepend=-np.inf) > 0, ordered, np.nan), axis=1)
    places = (np.arange(states) + 0.5) / states * np.isfinite(distinct).sum(axis=1, keepdims=True)
    centres = np.take_along_axis(distinct, places.astype(int), axis=1)
    for _ in range(500):
        borders = (centres[:, 1:] + centres[:, :-1]) / 2
        ends = np.hstack([0 * count, _rank(ordered, borders), count])
        members, total = np.diff(ends), np.diff(np.take_along_axis(sums, ends, axis=1))
        moved = np.where(members > 0, total / np.maximum(members, 1), centres)
        if np.array_equal(moved, centres, equal_nan=True):
            break
        centres = moved
    return borders

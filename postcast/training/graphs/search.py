"""The greedy searches K2 (Cooper and Herskovits 1992) and B (Buntine 1991).

With short lists of candidates they are LK2 and LB (Gutiérrez et al. 2004, §4.7.4). Both start
from the `required` parents and return each node's parents in the order in which they were added.
"""

import heapq
from collections.abc import Sequence

import numpy as np

from postcast.progress import track
from postcast.training.graphs.scores import Score

Parents = Sequence[Sequence[int]]
# Gains are compared to this many decimals, so that rounding does not settle ties between the two
# directions of an edge differently from one machine to the next.
_DECIMALS = 7


def k2(
    score: Score, candidates: Sequence[np.ndarray], required: Parents, max_parents: int
) -> list[list[int]]:
    """Give each node in turn its best candidates. They must all precede it in one order."""
    graph = [list(own) for own in required]
    for child in track(range(len(graph)), "Choosing parents"):
        parents, left = graph[child], candidates[child]
        while len(parents) < max_parents and len(left):
            gains = score.gains(child, parents, left).round(_DECIMALS)
            best = left[gains.argmax()]
            if gains.max() <= 0:
                break
            parents.append(int(best))
            left = left[left != best]
    return graph


def algorithm_b(
    score: Score, candidates: Sequence[np.ndarray], required: Parents, max_parents: int
) -> list[list[int]]:
    """Add the best edge of the whole graph that closes no cycle, until none gains.

    Gains wait in a heap. An edge changes only those of its child, which alone are scored again.
    """
    graph = [list(own) for own in required]
    ancestry = _Ancestry(graph)
    heap: list[tuple[float, int, int, int]] = []

    def offer(child: int) -> None:
        parents, left = graph[child], candidates[child]
        if len(parents) < max_parents:
            left = left[~ancestry.descends(left, child) & ~np.isin(left, parents)]
            gains = score.gains(child, parents, left).round(_DECIMALS)
            for gain, parent in zip(gains[gains > 0], left[gains > 0], strict=True):
                heapq.heappush(heap, (-float(gain), int(parent), child, len(parents)))

    for child in track(range(len(graph)), "Scoring edges"):
        offer(child)
    while heap:
        _, parent, child, scored_with = heapq.heappop(heap)
        if scored_with == len(graph[child]) and not ancestry.descends(parent, child):
            graph[child].append(parent)
            ancestry.add(parent, child)
            offer(child)
    return graph


def ancestral_order(parents: Parents, priority: Sequence[int] | None = None) -> list[int]:
    """Parents before children, and otherwise as in `priority`. A cycle's nodes are left out."""
    rank = {node: place for place, node in enumerate(priority or range(len(parents)))}
    waiting = [len(own) for own in parents]
    children = children_of(parents)
    ready = sorted((rank[node], node) for node, count in enumerate(waiting) if not count)
    order = []
    while ready:
        order.append(heapq.heappop(ready)[1])
        for child in children[order[-1]]:
            waiting[child] -= 1
            if not waiting[child]:
                heapq.heappush(ready, (rank[child], child))
    return order


def with_ancestors(parents: Parents, chosen: np.ndarray) -> np.ndarray:
    """The mask `chosen`, widened to all ancestors of its nodes."""
    found, waiting = chosen.copy(), np.flatnonzero(chosen).tolist()
    while waiting:
        for parent in parents[waiting.pop()]:
            if not found[parent]:
                found[parent] = True
                waiting.append(parent)
    return found


def children_of(parents: Parents) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in parents]
    for child, own in enumerate(parents):
        for parent in own:
            children[parent].append(child)
    return children


class _Ancestry:
    """For each node, one bit for itself and for each of its ancestors."""

    def __init__(self, parents: Parents) -> None:
        self._bits = np.packbits(np.eye(len(parents), dtype=bool), axis=1, bitorder="little")
        for child, own in enumerate(parents):
            for parent in own:
                self.add(parent, child)

    def descends(self, nodes: np.ndarray | int | slice, ancestor: int) -> np.ndarray:
        return self._bits[nodes, ancestor // 8] & (1 << ancestor % 8) > 0

    def add(self, parent: int, child: int) -> None:
        self._bits[self.descends(slice(None), child)] |= self._bits[parent]

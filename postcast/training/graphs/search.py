"""The greedy searches K2 (Cooper and Herskovits 1992) and B (Buntine 1991).

With short lists of candidates they are LK2 and LB (Gutiérrez et al. 2004, §4.7.4). Both start
from the `required` parents and return each node's parents in the order in which they were added.
"""

import heapq
from collections.abc import Iterator, Sequence

import numpy as np

from postcast.progress import track
from postcast.training.graphs.scores import Score

Parents = Sequence[Sequence[int]]
# Gains are compared to this many decimals, so that rounding does not settle ties between the two
# directions of an edge differently from one machine to the next.
DECIMALS = 7


def k2(
    score: Score, candidates: Sequence[np.ndarray], required: Parents, max_parents: int
) -> list[list[int]]:
    """Give each node in turn its best candidates. They must all precede it in one order."""
    graph = [list(own) for own in required]
    # In this order, what is prepared for one node's candidates serves the next few nodes too.
    children = sorted(range(len(graph)), key=lambda child: -len(candidates[child]))
    for child in track(children, "Choosing parents"):
        parents, left = graph[child], candidates[child]
        while len(parents) < max_parents and len(left):
            gains = score.gains(child, parents, left).round(DECIMALS)
            if gains[best := gains.argmax()] <= 0:
                break
            parents.append(int(left[best]))
            left = left[left != left[best]]
    return graph


def algorithm_b(
    score: Score, candidates: Sequence[np.ndarray], required: Parents, max_parents: int
) -> list[list[int]]:
    """Add the best edge of the whole graph that closes no cycle, until none gains.

    Each node's best offer waits in a heap. An edge changes only the gains of its child.
    """
    graph = [list(own) for own in required]
    ancestry, unused = _Ancestry(graph), list(candidates)
    offers: dict[int, Iterator[tuple[float, int]]] = {}
    heap: list[tuple[float, int, int]] = []

    def offer(child: int) -> None:
        if len(graph[child]) < max_parents:
            losses = -score.gains(child, graph[child], unused[child]).round(DECIMALS)
            ranked = np.argsort(losses, kind="stable")
            offers[child] = zip(losses[ranked], unused[child][ranked], strict=True)
            offer_next(child)

    def offer_next(child: int) -> None:
        loss, parent = next(offers[child], (0.0, 0))
        if loss < 0:
            heapq.heappush(heap, (float(loss), int(parent), child))

    for child in track(range(len(graph)), "Scoring edges"):
        offer(child)
    while heap:
        _, parent, child = heapq.heappop(heap)
        if ancestry.descends(parent, child):
            offer_next(child)
        else:
            graph[child].append(parent)
            unused[child] = unused[child][unused[child] != parent]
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
        self._bits = [1 << node for node in range(len(parents))]
        self._children: list[list[int]] = [[] for _ in parents]
        for child, own in enumerate(parents):
            for parent in own:
                self.add(parent, child)

    def descends(self, node: int, ancestor: int) -> bool:
        return bool(self._bits[node] >> ancestor & 1)

    def add(self, parent: int, child: int) -> None:
        self._children[parent].append(child)
        waiting = [child]
        while waiting:
            if not self.descends(node := waiting.pop(), parent):
                self._bits[node] |= self._bits[parent]
                waiting += self._children[node]

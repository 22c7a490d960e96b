"""Improving a graph by reversing, removing and exchanging edges: a tabu search (Glover 1989).

A search that only adds edges keeps its early mistakes of direction. This one always makes the
best move, even at a loss, and may not undo it for a while. It returns the best graph that it met.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from postcast.training.graphs.scores import Score
from postcast.training.graphs.search import DECIMALS, Parents, ancestral_order

_FROZEN = 10  # moves for which a changed edge stays as it is
_PATIENCE = 50  # moves without a better graph, after which the search ends
_NONE = -1


def refine(
    score: Score, start: Parents, candidates: Sequence[np.ndarray], max_parents: int
) -> list[list[int]]:
    """A graph that scores at least as well as `start`. Only edges from `candidates` change."""
    moves = _Moves(score, start, candidates, max_parents)
    best, highest, thaws = list(moves.graph), moves.total(), np.zeros(len(moves.child), int)
    step = improved = 0
    while step < improved + _PATIENCE and (edge := moves.best(thaws <= step)) is not None:
        step += 1
        thaws[moves.make(edge)] = step + _FROZEN
        # With gaps, gains are judged on different rows and do not add up to the total.
        if (total := moves.total()) > highest:
            best, highest, improved = list(moves.graph), total, step
    return [list(own) for own in best]


class _Moves:
    """One move for each possible edge: it is removed if present, and otherwise put in.

    Putting it in removes the opposite edge, and another of the child's if that gains more or
    the child has no room.
    """

    def __init__(
        self, score: Score, start: Parents, candidates: Sequence[np.ndarray], max_parents: int
    ) -> None:
        self.graph = [tuple(own) for own in start]
        self.max_parents, self.candidates = max_parents, candidates
        counts = [len(own) for own in candidates]
        self.child, self.parent = np.repeat(range(len(start)), counts), np.concatenate(candidates)
        self._starts = np.cumsum([0, *counts])
        pairs = list(zip(self.parent.tolist(), self.child.tolist(), strict=True))
        self._edge = {pair: edge for edge, pair in enumerate(pairs)}
        self._opposite = np.array([self._edge.get((c, p), _NONE) for p, c in pairs], int)
        self._present = np.zeros(len(pairs), bool)
        self._gain = np.zeros(len(pairs))  #: to the child alone
        self._displaced = np.full(len(pairs), _NONE)  #: the parent that gives way
        self._score, self._families = score, np.zeros(len(start))
        self._additions = lru_cache(16 * len(start))(self._score_additions)
        for child, own in enumerate(self.graph):
            self._give(child, own)

    def total(self) -> float:
        return round(self._families.sum(), DECIMALS - 2)

    def best(self, allowed: np.ndarray) -> int | None:
        """The `allowed` move that gains most and closes no cycle."""
        reverses = (self._opposite != _NONE) & self._present[self._opposite]
        gains = (self._gain + np.where(reverses, self._gain[self._opposite], 0)).round(DECIMALS)
        edges, ancestors = np.flatnonzero(allowed & np.isfinite(gains)), self._ancestors()
        for edge in edges[np.argsort(-gains[edges], kind="stable")]:
            child, above = int(self.child[edge]), self.graph[self.parent[edge]]
            others = (node for node in above if node != child or not reverses[edge])
            if self._present[edge] or not any(ancestors[node] >> child & 1 for node in others):
                return int(edge)
        return None

    def make(self, edge: int) -> list[int]:
        """Make the move. Returns the edges whose moves would undo it."""
        parent, child = int(self.parent[edge]), int(self.child[edge])
        displaced, own = int(self._displaced[edge]), self.graph[child]
        if parent in own:
            self._give(child, _without(own, parent))
        else:
            self._give(child, (*_without(own, displaced), parent))
        if child in self.graph[parent]:
            self._give(parent, _without(self.graph[parent], child))
        pairs = (parent, child), (child, parent), (displaced, child)
        return [self._edge[pair] for pair in pairs if pair in self._edge]

    def _give(self, child: int, parents: tuple[int, ...]) -> None:
        """Set the child's parents, and work out the gains of its moves."""
        self.graph[child], self._families[child] = parents, self._score.family(child, parents)
        own, edges = self.candidates[child], slice(*self._starts[child : child + 2])
        gain, displaced = np.full(len(own), -np.inf), np.full(len(own), _NONE)
        if len(parents) < self.max_parents:
            gain[:] = self._additions(child, frozenset(parents))
        present = np.isin(own, parents)
        for place in np.flatnonzero(present):
            instead = self._additions(child, frozenset(parents) - {own[place]})
            if np.isfinite(instead[place]):
                better = instead - instead[place] > gain
                better &= ~present
                gain[better], displaced[better] = instead[better] - instead[place], own[place]
            gain[place] = -instead[place]
        self._gain[edges], self._displaced[edges], self._present[edges] = gain, displaced, present

    def _score_additions(self, child: int, parents: frozenset[int]) -> np.ndarray:
        own = self.candidates[child]
        gains, new = np.full(len(own), -np.inf), ~np.isin(own, list(parents))
        gains[new] = self._score.gains(child, sorted(parents), own[new])
        return gains

    def _ancestors(self) -> list[int]:
        """For each node, one bit for itself and for each of its ancestors."""
        bits = [1 << node for node in range(len(self.graph))]
        for node in ancestral_order(self.graph):
            for parent in self.graph[node]:
                bits[node] |= bits[parent]
        return bits


def _without(parents: tuple[int, ...], node: int) -> tuple[int, ...]:
    return tuple(parent for parent in parents if parent != node)

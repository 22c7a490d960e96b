"""Contingency tables of discrete data with gaps, for many candidate parents in one pass."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

MISSING = -1
BLOCK = 64  #: the most candidates that one pass should count


class Counter:
    """Counts over `codes` (row, node): states from 0 below each node's size, or `MISSING`.

    A candidate's state is a 1 in one 16-bit lane of a 64-bit word, so one addition counts four
    states, and one sparse product sums the rows of every cell for all candidates.
    """

    def __init__(self, codes: np.ndarray, sizes: Sequence[int] | np.ndarray) -> None:
        self.sizes = np.asarray(sizes, dtype=np.intp)
        self.rows = len(codes)
        narrow = np.int8 if self.sizes.max() < 2**7 else np.int32
        self.columns: np.ndarray = np.ascontiguousarray(codes.T, dtype=narrow)
        self.has_gaps = self.columns.min(axis=1, initial=0) < 0
        # Rows with every node in its first state, such as the region's dry days, are counted once.
        active = np.asarray(self.columns.any(axis=0))
        active[:1] = True
        self._active = self.columns if active.all() else self.columns.compress(active, axis=1)
        self._quiet = self.rows - self._active.shape[1]
        self._lane = np.dtype(np.uint16 if self.rows < 2**16 else np.uint32)
        self._memberships: dict[int, sparse.csc_array] = {}
        self._place = np.full(len(self.sizes), -1)  # of each node among the packed ones
        self._packed = np.empty((0, 0, 1), np.uint64)

    def table(self, nodes: Sequence[int]) -> np.ndarray:
        """Counts with one axis for each of `nodes`, over the rows that have them all."""
        shape = tuple(self.sizes[list(nodes)].tolist())
        cells = math.prod(shape)
        counts = np.bincount(self._cells(nodes), minlength=cells + 1)[:cells]
        counts[0] += self._quiet
        return counts.reshape(shape)

    def extended(self, child: int, parents: Sequence[int], candidates: np.ndarray) -> np.ndarray:
        """Counts on (child's state, candidate's state, parents' states, candidate).

        Candidates with fewer states than others are padded with zeros.
        """
        nodes = [child, *parents]
        cells = math.prod(self.sizes[nodes].tolist())
        self._pack(candidates)
        membership = self._membership(cells + 1)
        membership.indices = self._cells(nodes)
        sums = (membership @ self._packed.reshape(len(self._packed), -1))[:cells].view(self._lane)
        size = self.sizes[child]
        counts = sums.reshape(size, cells // size, self._packed.shape[1], -1).transpose(0, 3, 1, 2)
        states = self.sizes[candidates].max()
        counts = counts[:, :states].take(self._place[candidates], axis=3).astype(np.intp)
        counts[0, 0, 0] += self._quiet
        return counts

    def _membership(self, cells: int) -> sparse.csc_array:
        """A (cell, row) matrix with one 1 for each row. Building one costs as much as using it."""
        if cells not in self._memberships:
            rows = self._active.shape[1]
            starts = np.arange(rows + 1, dtype=np.int32)
            entries = np.ones(rows, np.uint64), np.zeros(rows, np.int32), starts
            self._memberships[cells] = sparse.csc_array(entries, shape=(cells, rows))
        return self._memberships[cells]

    def _cells(self, nodes: Sequence[int]) -> np.ndarray:
        """Each row's cell in the table of `nodes`. Rows with a gap go in one cell past the end."""
        cell = self._active[nodes[0]].astype(np.int32)
        for node in nodes[1:]:
            cell *= int(self.sizes[node])
            cell += self._active[node]
        if gappy := [node for node in nodes if self.has_gaps[node]]:
            cell[self._active[gappy].min(axis=0) < 0] = self.sizes[list(nodes)].prod()
        return cell

    def _pack(self, candidates: np.ndarray) -> None:
        """Have the lanes of `candidates` ready. Successive steps of a search share them."""
        spare = 2 * len(candidates) + 16  # counting this many costs less than packing anew
        if self._place[candidates].min() >= 0 and self._packed.shape[1] <= spare:
            return
        if len(self.sizes) <= spare:
            candidates = np.arange(len(self.sizes))
        states, per_word = self.sizes[candidates].max(), 8 // self._lane.itemsize
        words = np.eye(states + 1, -(-states // per_word) * per_word, dtype=self._lane)
        words[MISSING] = 0
        self._packed = words.view(np.uint64).take(self._active[candidates].T, axis=0)
        self._place[:] = -1
        self._place[candidates] = np.arange(len(candidates))

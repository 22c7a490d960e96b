"""Contingency tables of discrete data with gaps, for many candidate parents in one pass."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

MISSING = -1
BLOCK = 64  #: the most candidates that one pass should count


class Counter:
    """Counts over `codes` (row, node): states from 0 below each node's size, or `MISSING`.

    Each row holds a 16-bit flag for every state of every candidate, and one sparse product sums
    the rows of each cell.
    """

    def __init__(self, codes: np.ndarray, sizes: Sequence[int] | np.ndarray) -> None:
        self.sizes = np.asarray(sizes, dtype=np.intp)
        self._sizes: list[int] = self.sizes.tolist()
        self.rows = len(codes)
        narrow = np.int8 if self.sizes.max() < 2**7 else np.int32
        self.columns: np.ndarray = np.ascontiguousarray(codes.T, dtype=narrow)
        self.has_gaps = self.columns.min(axis=1, initial=0) < 0
        self.complete = not self.has_gaps.any()
        # Rows with every node in its first state, such as the region's dry days, are counted once.
        active = np.bitwise_or.reduce(self.columns) != 0
        active[:1] = True
        self._active = self.columns if active.all() else self.columns.compress(active, axis=1)
        self._quiet = self.rows - self._active.shape[1]
        self._flag = np.dtype("<u2" if self.rows < 2**16 else "<u4")
        self._memberships: dict[int, sparse.csc_array] = {}
        self._place = np.full(len(self.sizes), -1)  # of each node among the flagged ones
        self._flags = np.empty((0, 0, 1), self._flag)  # (row, node, state)
        self._kept: dict[int, tuple[list[int], np.ndarray]] = {}
        self._room = np.empty(0, np.uint64)  # for the flags: fresh memory is slow to touch

    def table(self, nodes: Sequence[int]) -> np.ndarray:
        """Counts with one axis for each of `nodes`, over the rows that have them all."""
        shape = [self._sizes[node] for node in nodes]
        if (kept := self._kept.get(nodes[-1])) and kept[0] == list(nodes):
            return kept[1].reshape(shape).copy()
        counts = np.bincount(self._cells(list(nodes)), minlength=math.prod(shape) + 1)[:-1]
        counts[0] += self._quiet
        return counts.reshape(shape)

    def keep(self, nodes: list[int], counts: np.ndarray) -> None:
        """Spare `table` the counting of `nodes`. One table is kept for each last node."""
        self._kept[nodes[-1]] = nodes, counts.copy()

    def extended(self, child: int, parents: Sequence[int], candidates: np.ndarray) -> np.ndarray:
        """Counts on (child's state, candidate's state, parents' states, candidate).

        Candidates with fewer states than others are padded with zeros.
        """
        nodes = [child, *parents]
        cells, size = math.prod(self._sizes[node] for node in nodes), self._sizes[child]
        places = self._flagged(candidates, parents)
        membership = self._membership(cells + 1)
        membership.indices = self._cells(nodes)
        sums = (membership @ self._flags.reshape(len(self._flags), -1))[:cells]
        counts = sums.reshape(size, -1, *self._flags.shape[1:]).transpose(0, 3, 1, 2)
        states = max(self.sizes[candidates].tolist())
        counts = counts[:, :states].take(places, axis=3).astype(np.intp)
        counts[0, 0, 0] += self._quiet
        return counts

    def pairs(self) -> np.ndarray:
        """The tables of all pairs of nodes, on (state, other's state, node, other).

        With one bit for each row and state, a count is the number of bits that two sets share.
        """
        nodes, rows = self._active.shape
        states = np.arange(self.sizes.max(), dtype=self._active.dtype)
        bits = np.zeros((nodes, len(states), -(-rows // 64)), np.uint64)
        packed = np.packbits(self._active[:, None] == states[:, None], axis=-1)
        bits.view(np.uint8)[..., : packed.shape[-1]] = packed
        counts = np.empty((nodes, nodes, len(states), len(states)), np.intp)
        for node in range(nodes):
            shared = np.bitwise_count(bits[node, :, None, None] & bits[: node + 1])
            counts[node, : node + 1] = shared.sum(axis=-1, dtype=self._flag).swapaxes(0, 1)
            counts[:node, node] = counts[node, :node].swapaxes(1, 2)
        counts[..., 0, 0] += self._quiet
        return counts.transpose(2, 3, 0, 1)

    def _membership(self, cells: int) -> sparse.csc_array:
        """A (cell, row) matrix with one 1 for each row. Building one costs as much as using it."""
        if cells not in self._memberships:
            rows = self._active.shape[1]
            starts = np.arange(rows + 1, dtype=np.int32)
            entries = np.ones(rows, self._flag), np.zeros(rows, np.int32), starts
            self._memberships[cells] = sparse.csc_array(entries, shape=(cells, rows))
        return self._memberships[cells]

    def _cells(self, nodes: list[int]) -> np.ndarray:
        """Each row's cell in the table of `nodes`. Rows with a gap go in one cell past the end."""
        cells = math.prod(self._sizes[node] for node in nodes)
        cell = self._active[nodes[0]].astype(np.int8 if cells < 2**7 else np.int32)
        for node in nodes[1:]:
            cell *= self._sizes[node]
            cell += self._active[node]
        if not self.complete and (gappy := [node for node in nodes if self.has_gaps[node]]):
            cell[self._active[gappy].min(axis=0) < 0] = cells
        return cell.astype(np.int32, copy=False)

    def _flagged(self, candidates: np.ndarray, parents: Sequence[int]) -> np.ndarray:
        """Where the flags of `candidates` lie. Successive steps of a search share them."""
        places = self._place[candidates]
        spare = (
            1.5 * (len(candidates) + len(parents)) + 4
        )  # counting this many costs less than flagging anew
        if self._flags.shape[1] > spare or -1 in places.tolist():
            everything = np.arange(len(self.sizes))
            self._flag_states(
                everything
                if len(everything) <= spare
                else np.union1d(candidates, parents).astype(int)
            )
            places = self._place[candidates]
        return places

    def _flag_states(self, nodes: np.ndarray) -> None:
        states, codes = self.sizes[nodes].max(), np.ascontiguousarray(self._active[nodes].T)
        if states <= 4 and self._flag.itemsize == 2:
            # A node's flags fill one word. `MISSING` shifts the 1 out of it.
            word = np.dtype("<u4" if states <= 2 else "<u8")
            if self._room.nbytes < codes.size * word.itemsize:
                self._room = np.empty(codes.size, np.uint64)
            words = self._room.view(word)[: codes.size].reshape(*codes.shape, 1)
            np.left_shift(word.type(1), (16 * codes[..., None]).astype(np.uint8), out=words)
            self._flags = words.view(self._flag)
        else:
            self._flags = np.eye(states + 1, states, dtype=self._flag).take(codes, axis=0)
        self._place[:] = -1
        self._place[nodes] = np.arange(len(nodes))

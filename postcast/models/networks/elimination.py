"""Exact inference for many days at once, each with its own observed nodes.

One order of elimination serves all days. In each of its buckets, a day's table has axes only for
the nodes hidden that day, and the tables of all days lie end to end in one flat array. So the
work is a few gathers and sums for each node, and evidence makes a day cheaper. A pass back
through the buckets, as in a junction tree, then gives every marginal.
"""

import heapq
import math
from collections.abc import Iterator, Set
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

import numpy as np

from postcast.models.networks.discrete import DiscreteNetwork
from postcast.training.graphs.counting import MISSING

#: In place of a state: the node is hidden, and no target or observed node descends from it that
#: day. Its table sums to one, so it is left out.
BARREN = -2
_RESCALE_EVERY = 12  # factors multiplied before a product is scaled away from underflow


@dataclass
class Bucket:
    """Where `scope[0]` is summed out. The rest of the scope is that of the message it sends."""

    scope: list[int]
    tables: list[int] = field(default_factory=list)  #: nodes whose tables it multiplies
    senders: list[int] = field(default_factory=list)  #: earlier buckets whose messages it takes


def plan(network: DiscreteNetwork, hidden: np.ndarray, relevant: np.ndarray) -> list[Bucket]:
    """Buckets that eliminate the `hidden` among the `relevant` nodes, smallest table first."""
    nodes = np.flatnonzero(relevant).tolist()
    families = {node: [n for n in network.family(node) if hidden[n]] for node in nodes}
    neighbours: dict[int, set[int]] = {node: set() for node in nodes if hidden[node]}
    for family in families.values():
        for node in family:
            neighbours[node].update(family)
    sizes = network.sizes.tolist()
    weight = {node: math.prod(sizes[n] for n in own) for node, own in neighbours.items()}
    heap, scopes = sorted((cells, node) for node, cells in weight.items()), []
    while heap:
        cells, node = heapq.heappop(heap)
        if node in neighbours and cells == weight[node]:
            others = neighbours.pop(node) - {node}
            scopes.append([node, *sorted(others)])
            for other in others:
                gained = math.prod(sizes[n] for n in others - neighbours[other])
                neighbours[other] |= others
                neighbours[other].remove(node)
                weight[other] = weight[other] // sizes[node] * gained
                heapq.heappush(heap, (weight[other], other))
    buckets = [Bucket(scope) for scope in scopes]
    turn = {scope[0]: place for place, scope in enumerate(scopes)}
    for node, family in families.items():
        if family:
            buckets[min(turn[n] for n in family)].tables.append(node)
    for place, scope in enumerate(scopes):
        if len(scope) > 1:
            buckets[min(turn[n] for n in scope[1:])].senders.append(place)
    return buckets


def shapes(
    network: DiscreteNetwork, buckets: list[Bucket], evidence: np.ndarray
) -> Iterator[np.ndarray]:
    """Each bucket's axes on (day, scope): of length 1 unless a factor of that day needs them."""
    hidden, counts = evidence.T == MISSING, evidence.T != BARREN
    sent: dict[int, np.ndarray] = {}
    for place, bucket in enumerate(buckets):
        row = {node: number for number, node in enumerate(bucket.scope)}
        needed = np.zeros((len(row), len(evidence)), bool)
        for node in bucket.tables:
            needed[[row[n] for n in network.family(node) if n in row]] |= counts[node]
        for sender in bucket.senders:
            needed[[row[n] for n in buckets[sender].scope[1:]]] |= sent.pop(sender)
        needed &= hidden[bucket.scope]
        sent[place] = needed[1:]
        yield np.where(needed.T, network.sizes[bucket.scope], 1)


def cost(network: DiscreteNetwork, buckets: list[Bucket], evidence: np.ndarray) -> np.ndarray:
    """The numbers, of eight bytes each, that `Propagation` keeps for each day of `evidence`."""
    total = np.zeros(len(evidence))
    for bucket, shape in zip(buckets, shapes(network, buckets, evidence), strict=True):
        arrays = len(bucket.tables) + len(bucket.senders) + 4
        total += np.exp(np.log(shape).sum(axis=1).clip(max=200)) * arrays
    return total


@dataclass
class _Product:
    """One bucket's table for all days. `places` holds each entry's index in other arrays."""

    values: np.ndarray
    places: np.ndarray  #: in the marginal, in the message, and then in each factor
    sums: np.ndarray  #: of the values, over the eliminated node
    message: np.ndarray  #: the sums, scaled to add up to one on each day
    starts: np.ndarray  #: of each day in the message
    strides: np.ndarray  #: (day, scope) in the message, and zero for an observed node


class Propagation:
    """The upward pass for `evidence` (day, node), which holds states, `MISSING` or `BARREN`."""

    def __init__(
        self, network: DiscreteNetwork, buckets: list[Bucket], evidence: np.ndarray
    ) -> None:
        self.network, self.buckets, self.evidence = network, buckets, evidence
        self.possible = np.ones(len(evidence), bool)  #: whether the evidence can occur
        self._products: list[_Product] = []
        for bucket, shape in zip(buckets, shapes(network, buckets, evidence), strict=True):
            self._products.append(self._multiply(bucket, shape))

    def marginals(self, targets: Set[int]) -> Iterator[tuple[int, np.ndarray]]:
        """Each eliminated node among `targets`, with its probabilities on (day, state)."""
        days, on_the_way = len(self.evidence), set[int]()
        for place, bucket in enumerate(self.buckets):
            if bucket.scope[0] in targets or on_the_way.intersection(bucket.senders):
                on_the_way.add(place)
        posterior: dict[int, np.ndarray] = {}
        for place in sorted(on_the_way, reverse=True):
            bucket, product = self.buckets[place], self._products[place]
            ratio = posterior.pop(place, 1.0) / np.where(product.sums > 0, product.sums, 1)
            belief = product.values * ratio.take(product.places[1])
            for sender, places in zip(bucket.senders, product.places[2:], strict=False):
                if sender in on_the_way:
                    posterior[sender] = np.bincount(places, belief)
            node, size = bucket.scope[0], self.network.sizes[bucket.scope[0]]
            if node in targets:
                yield node, np.bincount(product.places[0], belief, days * size).reshape(days, size)

    def sample(self, days: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """States on (draw, node): for each of `days`, one joint draw of the eliminated nodes."""
        states = self.evidence[days]
        for bucket, product in zip(self.buckets[::-1], self._products[::-1], strict=True):
            node, size = bucket.scope[0], self.network.sizes[bucket.scope[0]]
            table = np.zeros((len(product.message), size))
            table[product.places[1], product.places[0] % size] = product.values
            rows = product.starts[days] + (product.strides[days] * states[:, bucket.scope]).sum(1)
            total = table[rows].cumsum(axis=1)
            states[:, node] = (rng.random((len(days), 1)) * total[:, -1:] >= total[:, :-1]).sum(1)
        return states

    def _multiply(self, bucket: Bucket, shape: np.ndarray) -> _Product:
        network, scope, days = self.network, bucket.scope, len(self.evidence)
        state, size = self.evidence[:, scope[0]], network.sizes[scope[0]]
        column = {node: place for place, node in enumerate(scope)}
        factors = [self._products[sender].message for sender in bucket.senders]
        # An entry's index in each array is the day's start plus strides times hidden states.
        starts = np.empty((2 + len(factors) + len(bucket.tables), days), np.intp)
        strides = np.zeros((len(starts), days, len(scope)), np.intp)
        starts[0], strides[0, :, 0] = np.arange(days) * size + np.maximum(state, 0), 1
        cells = shape.cumprod(axis=1) // shape[:, :1]
        starts[1] = cells[:, -1].cumsum() - cells[:, -1]
        strides[1, :, 1:] = cells[:, :-1] * (shape[:, 1:] > 1)
        for row, sender in enumerate(bucket.senders, 2):
            shared = [column[node] for node in self.buckets[sender].scope[1:]]
            starts[row] = self._products[sender].starts
            strides[row][:, shared] = self._products[sender].strides[:, 1:]
        for row, node in enumerate(bucket.tables, 2 + len(factors)):
            family, table = network.family(node), network.tables[node]
            steps = table.size // np.cumprod(table.shape)
            starts[row] = np.maximum(self.evidence[:, family], 0) @ steps
            for member, step in zip(family, steps, strict=True):
                if member in column:
                    strides[row, :, column[member]] = step
            if (barren := self.evidence[:, node] == BARREN).any():
                starts[row, barren], strides[row, barren] = table.size, 0
                table = np.append(table, 1.0)
            factors.append(table.ravel())
        places = _enumerate(shape, starts, strides)
        values = factors[0].take(places[2])
        for number, factor in enumerate(factors[1:], 1):
            values *= factor.take(places[2 + number])
            if not number % _RESCALE_EVERY:
                values /= self._totals(np.bincount(places[0] // size, values))[places[0] // size]
        sums = np.bincount(places[1], values)
        message = sums / np.repeat(self._totals(np.add.reduceat(sums, starts[1])), cells[:, -1])
        return _Product(values, places, sums, message, starts[1].copy(), strides[1].copy())

    def _totals(self, totals: np.ndarray) -> np.ndarray:
        """Each day's sum as a divisor. A sum of zero shows that its evidence is impossible."""
        self.possible &= totals > 0
        return np.where(totals > 0, totals, 1.0)


def _enumerate(shape: np.ndarray, starts: np.ndarray, strides: np.ndarray) -> np.ndarray:
    """starts + strides · digits, for every day and every combination of digits below its `shape`.

    Days whose axes have the same lengths, whichever nodes they are, share one matrix product.
    """
    axes = np.argsort(-shape, axis=1, kind="stable")
    shape = np.take_along_axis(shape, axes, axis=1)
    order = np.lexsort(shape.T)
    shape, rank = shape[order], int((shape > 1).sum(axis=1).max())
    terms = np.empty((len(starts), len(order), rank + 1))
    terms[..., 0], terms[..., 1:] = starts[:, order], strides[:, order[:, None], axes[order, :rank]]
    borders = [0, *np.flatnonzero((shape[1:] != shape[:-1]).any(axis=1)) + 1, len(order)]
    places, filled = np.empty((len(starts), shape.prod(axis=1).sum()), np.intp), 0
    for first, last in pairwise(borders):
        lengths = tuple(shape[first][shape[first] > 1].tolist())
        # The slowest axes go into the starts, which keeps the matrix of digits small.
        split = sum(math.prod(lengths[axis:]) > 1024 for axis in range(len(lengths) - 1))
        own = terms[:, first:last, : len(lengths) + 1]
        inner = own[..., [0, *range(split + 1, len(lengths) + 1)]] @ _digits(lengths[split:])
        if split:
            outer = own[..., 1 : split + 1] @ _digits.__wrapped__(lengths[:split])[1:]
            inner = outer[..., None] + inner[..., None, :]
        block = inner.reshape(len(starts), -1)
        places[:, filled : filled + block.shape[1]] = block
        filled += block.shape[1]
    return places


@lru_cache(maxsize=256)
def _digits(lengths: tuple[int, ...]) -> np.ndarray:
    """A row of ones, and then each axis' digit in every cell of a table."""
    cells = math.prod(lengths)
    return np.vstack([np.ones(cells), np.indices(lengths).reshape(len(lengths), cells)])

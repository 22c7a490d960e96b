"""Queries of a discrete network: the cost is estimated first, and decides the method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from postcast.errors import PostcastError
from postcast.models.networks.discrete import DiscreteNetwork
from postcast.models.networks.elimination import BARREN, Bucket, Propagation, cost, plan
from postcast.models.networks.gibbs import run_chains
from postcast.progress import track
from postcast.training.graphs.counting import MISSING
from postcast.training.graphs.search import ancestral_order, with_ancestors

MEMORY_MB = 256.0
_BATCH = 2**22  # numbers kept for a batch of days: more would only leave the cache
_REPLAN = 2**15  # numbers for each node past which a day is worth an order of its own
_CHAINS, _SWEEPS = 64, 90


@dataclass(frozen=True)
class Posterior:
    probabilities: np.ndarray  #: (day, target, state), zero past a target's last state
    error: np.ndarray  #: (day, target): the largest standard error of a state, zero if exact
    exact: np.ndarray  #: (day,)


def infer(
    network: DiscreteNetwork,
    evidence: np.ndarray,
    targets: Sequence[int] | np.ndarray | None = None,
    *,
    memory_mb: float = MEMORY_MB,
    chains: int = _CHAINS,
    seed: int = 0,
    labels: Sequence[object] | None = None,
) -> Posterior:
    """The probabilities of `targets` on each day of `evidence` (day, node), −1 where hidden.

    A day is exact if its tables fit in `memory_mb`, and is sampled otherwise. `labels` name the
    days in an error.
    """
    chosen = np.arange(len(network.names)) if targets is None else np.asarray(targets, np.intp)
    needed = evidence = _checked(network, evidence)
    if targets is not None:
        needed = _with_barren(network, needed, chosen)
        if all(table.all() for table in network.tables):
            needed = _within_reach(network, needed, chosen)
    first, inverse = _distinct(needed)
    distinct = needed[first]
    width = int(network.sizes[chosen].max())
    answer = (distinct[:, chosen, None] == np.arange(width)).astype(float)
    error, exact = np.zeros(answer.shape[:2]), np.ones(len(distinct), bool)
    possible = _tables_allow(network, distinct)
    batches, costly = _schedule(network, distinct, chosen, memory_mb * 2**17)
    for days, buckets in track(batches, "Propagating evidence"):
        propagation = Propagation(network, buckets, distinct[days])
        possible[days] &= propagation.possible
        for node, marginal in propagation.marginals(set(chosen.tolist())):
            for place in np.flatnonzero(chosen == node):
                answer[days, place, : marginal.shape[1]] = marginal
    rng = np.random.default_rng(seed)
    step = max(1, int(memory_mb * 2**17) // (8 * chains * distinct.shape[1] * network.sizes.max()))
    for start in track(range(0, len(costly), step), "Sampling"):
        days = costly[start : start + step]
        whole = evidence[first[days]]
        run = run_chains(network, whole, _relevant(network, whole, chosen), chains, _SWEEPS, rng)
        answer[days] += run.probabilities[:, chosen, :width]
        error[days], exact[days] = run.error[:, chosen].max(axis=-1), False
        possible[days] &= run.possible.any(axis=1)
    if not possible.all():
        day = int(np.flatnonzero(~possible[inverse])[0])
        label = labels[day] if labels is not None else f"row {day}" if len(inverse) > 1 else None
        raise _impossible(network, evidence[day], label, exact[inverse[day]])
    return Posterior(answer[inverse], error[inverse], exact[inverse])


def sample(
    network: DiscreteNetwork,
    evidence: np.ndarray,
    count: int,
    *,
    memory_mb: float = MEMORY_MB,
    seed: int = 0,
) -> np.ndarray:
    """`count` independent joint draws (draw, node), given one row of `evidence`.

    They are exact if the tables fit in `memory_mb`; otherwise each ends a Gibbs chain of its own.
    """
    row, rng = _checked(network, evidence[None]), np.random.default_rng(seed)
    relevant = _relevant(network, row, [])
    buckets = plan(network, row[0] < 0, relevant)
    exact = cost(network, buckets, row)[0] <= memory_mb * 2**17
    if exact:
        propagation = Propagation(network, buckets, row)
        states = propagation.sample(np.zeros(count, int), rng)
        possible = bool(propagation.possible.all() and _tables_allow(network, row).all())
    else:
        step = max(2, int(memory_mb * 2**17) // (8 * row.size * network.sizes.max()))
        sizes = np.diff([*range(0, count, step), count])
        runs = (run_chains(network, row, relevant, size, _SWEEPS, rng) for size in sizes)
        states = np.vstack([run.states[run.possible] for run in runs])
        possible = len(states) > 0
    if not possible:
        raise _impossible(network, evidence, None, exact)
    states = np.resize(states, (count, row.size)).T.copy()
    for node in ancestral_order(network.parents):
        if not relevant[node]:
            states[node] = network.draw(node, states, rng.random(count))
    return states.T


def _checked(network: DiscreteNetwork, evidence: np.ndarray) -> np.ndarray:
    if evidence.ndim != 2 or evidence.shape[1] != len(network.names) or evidence.dtype.kind != "i":
        raise PostcastError(f"evidence must be integers on (day, {len(network.names)} nodes)")
    if (wrong := (evidence < MISSING) | (evidence >= network.sizes)).any():
        day, node = np.argwhere(wrong)[0]
        raise PostcastError(
            f"{network.names[node]!r} has no state {evidence[day, node]}; "
            f"use 0 to {network.sizes[node] - 1}, or -1 where it is not observed"
        )
    return np.ascontiguousarray(evidence, dtype=np.int32)


def _with_barren(network: DiscreteNetwork, evidence: np.ndarray, targets: np.ndarray) -> np.ndarray:
    needed = evidence.T >= 0
    needed[targets] = True
    for node in ancestral_order(network.parents)[::-1]:
        needed[list(network.parents[node])] |= needed[node]
    return np.where(needed.T, evidence, BARREN).astype(np.int32, "C")


def _within_reach(
    network: DiscreteNetwork, evidence: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """The evidence, without the nodes that observed ones cut off from the targets.

    Their states cannot matter, as long as none is impossible.
    """
    families = [network.family(node) for node in range(len(network.names))]
    starts = np.cumsum([0, *map(len, families)])
    member = sparse.csr_array((np.ones(starts[-1], np.float32), np.concatenate(families), starts))
    hidden, counts = evidence.T == MISSING, evidence.T != BARREN
    reached = np.zeros_like(hidden)
    reached[targets] = hidden[targets]
    while (more := (member.T @ (member @ reached * counts) > 0) & hidden & ~reached).any():
        reached |= more
    # A table matters only if it holds a reached node. Nodes in no such table are left out, and
    # days that differ only in them are then answered once.
    matters = member.T @ (member @ reached * counts) > 0
    matters[targets] = True
    return np.where(matters.T, evidence, BARREN).astype(np.int32, "C")


def _distinct(evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first day with each distinct row, and each day's place among those."""
    rows = evidence.view(f"V{evidence.shape[1] * evidence.itemsize}")[:, 0]
    _, first, inverse = np.unique(rows, return_index=True, return_inverse=True)
    return first, inverse


def _relevant(
    network: DiscreteNetwork, evidence: np.ndarray, targets: Sequence[int] | np.ndarray
) -> np.ndarray:
    """The targets, the observed nodes and their ancestors. All other tables sum to one."""
    relevant = evidence.max(axis=0) >= 0
    relevant[np.asarray(targets, np.intp)] = True
    return with_ancestors(network.parents, relevant)


def _schedule(
    network: DiscreteNetwork, evidence: np.ndarray, targets: np.ndarray, limit: float
) -> tuple[list[tuple[np.ndarray, list[Bucket]]], np.ndarray]:
    """Batches of days with their buckets, and the days that exceed `limit` numbers."""
    batches: list[tuple[np.ndarray, list[Bucket]]] = []

    def take(days: np.ndarray, most: float) -> np.ndarray:
        """Plan for `days` together, and return those that cost more than `most`."""
        hidden = evidence[days] == MISSING
        buckets = plan(network, hidden.any(axis=0), _relevant(network, evidence[days], targets))
        # Each day also keeps its strides in every bucket.
        costs = cost(network, buckets, evidence[days]) + sum(
            len(bucket.scope) for bucket in buckets
        )
        cheap = costs <= most
        share = costs[cheap].cumsum() // min(limit / 2, _BATCH)
        parts = np.split(days[cheap], np.flatnonzero(np.diff(share)) + 1)
        batches.extend((part, buckets) for part in parts if len(part))
        return days[~cheap]

    if not len(evidence):
        return batches, np.empty(0, np.intp)
    left = take(np.arange(len(evidence)), min(limit / 2, _REPLAN * evidence.shape[1]))
    patterns, group = _distinct(np.minimum(evidence[left], 0))
    costly = [take(left[group == pattern], limit / 2) for pattern in range(len(patterns))]
    return batches, np.concatenate([left[:0], *costly])


def _tables_allow(network: DiscreteNetwork, evidence: np.ndarray) -> np.ndarray:
    """False for the days on which a wholly observed family has probability zero."""
    possible = np.ones(len(evidence), bool)
    for node, table in enumerate(network.tables):
        if not table.all():
            states = evidence[:, network.family(node)]
            possible &= (states < 0).any(axis=1) | (table[tuple(states.T)] > 0)
    return possible


def _impossible(
    network: DiscreteNetwork, row: np.ndarray, label: object, exact: bool
) -> PostcastError:
    seen = np.flatnonzero(row >= 0)
    shown = ", ".join(f"{network.names[n]}={network.states[n][row[n]]}" for n in seen[:6])
    where = "" if label is None else f" of {label}"
    verdict = "is impossible in this network" if exact else "seems impossible: no sample matched it"
    return PostcastError(
        f"the evidence{where} ({shown}{', ...' if len(seen) > 6 else ''}) {verdict}; "
        "check it, or learn the network with smoothing above 0"
    )

"""Approximate inference by Gibbs sampling, where exact tables would be too large."""

from dataclasses import dataclass

import numpy as np

from postcast.models.networks.discrete import DiscreteNetwork
from postcast.training.graphs.search import ancestral_order, children_of, with_ancestors

# A finite logarithm of zero lets a chain that starts in an impossible state climb out of it.
_LOG_ZERO = -1e4


@dataclass(frozen=True)
class Chains:
    probabilities: np.ndarray  #: (day, node, state)
    error: np.ndarray  #: the standard error of each
    states: np.ndarray  #: (day, chain, node) at the end
    possible: np.ndarray  #: (day, chain): whether those states can occur


def run_chains(
    network: DiscreteNetwork,
    evidence: np.ndarray,
    relevant: np.ndarray,
    chains: int,
    sweeps: int,
    rng: np.random.Generator,
) -> Chains:
    """Independent chains for each day of `evidence` (day, node), over the `relevant` nodes.

    A third of the sweeps is discarded. The estimate averages each node's conditional
    probabilities over the rest. Its error comes from the scatter between the chains, plus any
    drift between the two kept thirds beyond what that scatter explains.
    """
    days, count = evidence.shape
    states = np.repeat(evidence.T, chains, axis=1)
    order = [node for node in ancestral_order(network.parents) if relevant[node]]
    hidden = {node: np.flatnonzero(states[node] < 0) for node in order if states[node].min() < 0}
    for node, cases in hidden.items():
        states[node, cases] = network.draw(node, states, rng.random(days * chains))[cases]
    logs = [np.log(t, out=np.full(t.shape, _LOG_ZERO), where=t > 0) for t in network.tables]
    children = children_of(network.parents)
    # A node with no observed descendant tells its parents nothing, and is drawn afresh after them.
    telling = with_ancestors(network.parents, evidence.max(axis=0) >= 0)
    third = max(1, sweeps // 3)
    sums = np.zeros((2, count, network.sizes.max(), days * chains))
    for sweep in range(3 * third):
        for node, cases in hidden.items():
            size = network.sizes[node]
            log = np.zeros((size, len(cases)))
            for owner in (node, *(child for child in children[node] if telling[child])):
                cell = tuple(
                    np.arange(size)[:, None] if member == node else states[member, cases]
                    for member in network.family(owner)
                )
                log += logs[owner][cell]
            chance = np.exp(log - log.max(axis=0))
            chance /= chance.sum(axis=0)
            states[node, cases] = (rng.random(len(cases)) >= chance.cumsum(axis=0)[:-1]).sum(axis=0)
            if sweep >= third:
                sums[sweep // third - 1, node][:size, cases] += chance
    possible = np.ones(days * chains, bool)
    for node in order:
        possible &= network.tables[node][tuple(states[network.family(node)])] > 0
    possible = possible.reshape(days, chains)
    early, late = sums.reshape(2, count, -1, days, chains) / third
    mean, variance = _over_chains((early + late) / 2, possible)
    drift, noise = _over_chains(late - early, possible)
    error = np.sqrt(variance + np.maximum(drift**2 - 4 * noise, 0))
    return Chains(mean, error, states.T.reshape(days, chains, count), possible)


def _over_chains(values: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the kept chains and the variance of that mean, both with the day first."""
    count = np.maximum(kept.sum(axis=-1), 1)
    mean = (values * kept).sum(axis=-1) / count
    scatter = ((values - mean[..., None]) ** 2 * kept).sum(axis=-1) / np.maximum(count - 1, 1)
    return np.moveaxis(mean, -1, 0), np.moveaxis(np.where(count > 1, scatter / count, 0.25), -1, 0)

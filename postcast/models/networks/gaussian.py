"""A Gaussian network: each node is a linear regression on its parents."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from postcast.models.networks.discrete import graph_dataset, named_edges, read_graph
from postcast.training.gappy_gaussian import condition
from postcast.training.graphs.search import Parents

if TYPE_CHECKING:
    from pgmpy.models import LinearGaussianBayesianNetwork


@dataclass(frozen=True, eq=False)
class GaussianNetwork:
    """x − mean = Σ weight·(parent − its mean) + noise. `weights` are (node, slot), zero-padded."""

    names: Sequence[Any]
    parents: Parents
    mean: np.ndarray
    weights: np.ndarray
    noise: np.ndarray  #: the variance that the parents leave

    @classmethod
    def of_moments(
        cls, names: Sequence[Any], parents: Parents, mean: np.ndarray, covariance: np.ndarray
    ) -> Self:
        """The likeliest network of this graph for data with that mean and covariance."""
        weights, noise = np.zeros((len(names), max(1, *map(len, parents)))), np.empty(len(names))
        for count in set(map(len, parents)):
            nodes = np.array([node for node, own in enumerate(parents) if len(own) == count])
            above = np.array([parents[node] for node in nodes], int)
            across = covariance[above, nodes[:, None]]
            among = covariance[above[:, :, None], above[:, None]]
            weights[nodes, :count] = np.linalg.solve(among, across[..., None])[..., 0]
            noise[nodes] = covariance[nodes, nodes] - (weights[nodes, :count] * across).sum(axis=1)
        return cls(names, parents, mean, weights, noise)

    def covariance(self) -> np.ndarray:
        """The joint covariance that the graph implies: (I − W)⁻¹·diag(noise)·(I − W)⁻ᵀ."""
        system = np.eye(len(self.names))
        for node, own in enumerate(self.parents):
            system[node, list(own)] = -self.weights[node, : len(own)]
        root = np.linalg.inv(system) * np.sqrt(self.noise)
        return root @ root.T

    def condition(self, evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations, given `evidence` (day, node) with NaN where hidden."""
        mean, variance = condition(self.mean, self.covariance(), evidence)
        return mean, np.sqrt(variance)

    def to_pgmpy(self) -> LinearGaussianBayesianNetwork:
        from pgmpy.factors.continuous import LinearGaussianCPD
        from pgmpy.models import LinearGaussianBayesianNetwork

        model = LinearGaussianBayesianNetwork()
        model.add_nodes_from(self.names)
        model.add_edges_from(named_edges(self.names, self.parents))
        for node, own in enumerate(self.parents):
            slopes = self.weights[node, : len(own)]
            beta = [self.mean[node] - slopes @ self.mean[list(own)], *slopes]
            above = [self.names[parent] for parent in own]
            model.add_cpds(
                LinearGaussianCPD(self.names[node], beta, self.noise[node] ** 0.5, above)
            )
        return model

    def to_dataset(self) -> xr.Dataset:
        return graph_dataset(self.names, self.parents).assign(
            mean=("node", self.mean),
            weight=(("node", "slot"), self.weights),
            noise=("node", self.noise),
        )

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Self:
        return cls(*read_graph(data), *(data[name].values for name in ("mean", "weight", "noise")))

"""A discrete Bayesian network as plain arrays, and its pgmpy and NetCDF forms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from postcast.training.graphs.search import Parents

if TYPE_CHECKING:
    from pgmpy.models import DiscreteBayesianNetwork


@dataclass(frozen=True, eq=False)
class DiscreteNetwork:
    """Named nodes and states. A node's table has an axis for each parent, and its own last."""

    names: Sequence[Any]
    states: Sequence[Sequence[Any]]
    parents: Parents
    tables: Sequence[np.ndarray]

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.array([len(own) for own in self.states])

    def family(self, node: int) -> list[int]:
        """The nodes along the axes of this node's table."""
        return [*self.parents[node], node]

    def draw(self, node: int, states: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """The node's state in each case, given its parents' in `states` (node, case)."""
        rows = self._cumulative[node][tuple(states[parent] for parent in self.parents[node])]
        return (uniform[:, None] >= rows).sum(axis=1)

    @cached_property
    def _cumulative(self) -> list[np.ndarray]:
        sums = (table.cumsum(axis=-1) for table in self.tables)
        return [total[..., :-1] / total[..., -1:] for total in sums]

    def to_pgmpy(self) -> DiscreteBayesianNetwork:
        from pgmpy.factors.discrete import TabularCPD
        from pgmpy.models import DiscreteBayesianNetwork

        model = DiscreteBayesianNetwork()
        model.add_nodes_from(self.names)
        model.add_edges_from(named_edges(self.names, self.parents))
        # `add_cpds` looks through all earlier tables for each new one.
        model.cpds = [
            TabularCPD(
                self.names[node],
                table.shape[-1],
                table.reshape(-1, table.shape[-1]).T,
                evidence=[self.names[parent] for parent in self.parents[node]] or None,
                evidence_card=list(table.shape[:-1]) or None,
                state_names={self.names[n]: list(self.states[n]) for n in self.family(node)},
            )
            for node, table in enumerate(self.tables)
        ]
        return model

    @classmethod
    def from_pgmpy(cls, model: DiscreteBayesianNetwork) -> Self:
        names = list(model.nodes)
        index = {name: node for node, name in enumerate(names)}
        cpds = sorted(model.get_cpds(), key=lambda cpd: index[cpd.variable])
        return cls(
            names,
            [cpd.state_names[cpd.variable] for cpd in cpds],
            [[index[name] for name in cpd.variables[1:]] for cpd in cpds],
            [np.moveaxis(np.asarray(cpd.values, float), 0, -1).copy() for cpd in cpds],
        )

    def to_dataset(self) -> xr.Dataset:
        """The graph, with the state names and the tables of all nodes end to end."""
        return graph_dataset(self.names, self.parents).assign(
            state_count=("node", self.sizes),
            state_name=("state", [str(state) for own in self.states for state in own]),
            probability=("cell", np.concatenate([table.ravel() for table in self.tables])),
        )

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Self:
        names, parents = read_graph(data)
        sizes = data["state_count"].values
        shapes = [tuple(sizes[[*own, node]]) for node, own in enumerate(parents)]
        cells = np.split(data["probability"].values, np.cumsum([math.prod(s) for s in shapes])[:-1])
        states = [own.tolist() for own in np.split(data["state_name"].values, sizes.cumsum()[:-1])]
        tables = [table.reshape(shape) for table, shape in zip(cells, shapes, strict=True)]
        return cls(names, states, parents, tables)


def named_edges(names: Sequence[Any], parents: Parents) -> list[tuple[Any, Any]]:
    """Every edge as (parent, child)."""
    return [(names[parent], names[child]) for child, own in enumerate(parents) for parent in own]


def graph_dataset(names: Sequence[Any], parents: Parents) -> xr.Dataset:
    """`parent` (node, slot) holds node numbers from 0, and −1 in unused slots."""
    slots = np.full((len(names), max(1, *map(len, parents))), -1)
    for child, own in enumerate(parents):
        slots[child, : len(own)] = own
    return xr.Dataset({"parent": (("node", "slot"), slots)}, {"node": [str(n) for n in names]})


def read_graph(data: xr.Dataset) -> tuple[list[str], list[list[int]]]:
    return data["node"].values.tolist(), [row[row >= 0].tolist() for row in data["parent"].values]

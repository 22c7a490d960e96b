"""The searches as estimators in pgmpy's manner: a DataFrame in, a pgmpy network out."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field

from postcast.errors import PostcastError
from postcast.models.networks.discrete import DiscreteNetwork, named_edges
from postcast.models.networks.gaussian import GaussianNetwork
from postcast.training.discretise import MAX_STATES
from postcast.training.gappy_gaussian import fit_normal
from postcast.training.graphs.counting import Counter
from postcast.training.graphs.structure import (
    GraphOptions,
    Positions,
    learn_discrete,
    learn_gaussian,
)
from postcast.training.graphs.tables import dirichlet_table


class NetworkOptions(GraphOptions):
    smoothing: Annotated[float, Field(ge=0)] = 1.0  #: added to every count of the tables
    gaussian: bool = False


def fit_discrete(
    codes: np.ndarray,
    names: Sequence[Any],
    states: Sequence[Sequence[Any]],
    options: NetworkOptions,
    positions: Positions | None = None,
) -> tuple[DiscreteNetwork, float]:
    """The network of `codes` (row, node), and its score."""
    counter = Counter(codes, [len(own) for own in states])
    graph = learn_discrete(counter, [str(name) for name in names], options, positions)
    tables = [
        dirichlet_table(counter, child, own, options.smoothing)
        for child, own in enumerate(graph.parents)
    ]
    return DiscreteNetwork(names, states, graph.parents, tables), graph.score


def fit_gaussian(
    values: np.ndarray,
    names: Sequence[Any],
    options: GraphOptions,
    positions: Positions | None = None,
) -> tuple[GaussianNetwork, float]:
    """The network of `values` (row, node), and its score."""
    graph = learn_gaussian(values, [str(name) for name in names], options, positions)
    return GaussianNetwork.of_moments(names, graph.parents, *fit_normal(values)), graph.score


class GraphSearch:
    """Learns a network of the columns of a DataFrame, in which NaN marks a gap.

    The options are those of `NetworkOptions`. After `fit`, `causal_graph_` is a pgmpy network with
    its tables, and `network_` the same as arrays, for queries of many days. A categorical column
    keeps its states and their order; any other has its distinct values, sorted.
    """

    algorithm: ClassVar[str]
    network_: DiscreteNetwork | GaussianNetwork
    score_: float

    def __init__(self, **options: Any) -> None:
        self.options = NetworkOptions.parse(
            {**options, "algorithm": self.algorithm}, self.algorithm
        )

    def fit(
        self, data: pd.DataFrame, positions: Mapping[Any, Sequence[float]] | None = None
    ) -> Self:
        """`positions` maps columns to latitude and longitude, for candidates by distance."""
        names = list(data.columns)
        if data.empty:
            raise PostcastError("the table is empty; a network needs rows to learn from")
        places = None
        if positions is not None:
            lat, lon = np.array([positions.get(name, (np.nan,) * 2) for name in names], float).T
            places = lat, lon
        if self.options.gaussian:
            self.network_, self.score_ = fit_gaussian(_numbers(data), names, self.options, places)
        else:
            codes, states = zip(*(_encode(name, own) for name, own in data.items()), strict=True)
            fitted = fit_discrete(np.array(codes).T, names, states, self.options, places)
            self.network_, self.score_ = fitted
        self.edges_ = named_edges(names, self.network_.parents)
        self.__dict__.pop("causal_graph_", None)
        return self

    @cached_property
    def causal_graph_(self) -> Any:
        """A `DiscreteBayesianNetwork`, or with `gaussian` a `LinearGaussianBayesianNetwork`."""
        return self.network_.to_pgmpy()

    def estimate(self, data: pd.DataFrame) -> Any:
        return self.fit(data).causal_graph_


class K2(GraphSearch):
    """Each column takes its parents from those before it."""

    algorithm = "k2"


class B(GraphSearch):
    """Adds the best edge of the whole graph each time, so the order of columns does not count."""

    algorithm = "b"


class LK2(GraphSearch):
    """K2 among each node's nearest `candidates`."""

    algorithm = "lk2"


class LB(GraphSearch):
    """B among each node's nearest `candidates`."""

    algorithm = "lb"


def _encode(name: Any, column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, states = column.array.codes, column.array.categories
    elif _is_numbered(values := column.to_numpy()):
        taken = np.bincount(values) > 0
        codes = values if taken.all() else (taken.cumsum() - 1)[values]
        states = np.flatnonzero(taken)
    else:
        codes, states = pd.factorize(column, sort=True)
    if codes.max() < 0:
        raise PostcastError(f"the column {name!r} has no value; drop it")
    if len(states) > MAX_STATES:
        raise PostcastError(
            f"the column {name!r} has {len(states):,} states, over the limit of {MAX_STATES}; "
            "discretise it, or pass gaussian=True"
        )
    return codes.astype(np.int8), states.tolist()


def _is_numbered(values: np.ndarray) -> bool:
    """Whether these are small whole numbers, which need no hashing to tell apart."""
    return values.dtype.kind == "i" and values.min() >= 0 and values.max() < 1000


def _numbers(data: pd.DataFrame) -> np.ndarray:
    for name, column in data.items():
        if column.dtype.kind not in "fiub" or column.isna().all():
            raise PostcastError(f"the column {name!r} holds no numbers; drop it")
    values = data.to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)

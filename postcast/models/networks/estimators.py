"""The searches as estimators in pgmpy's manner: a DataFrame in, a pgmpy network out."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from postcast.errors import PostcastError
from postcast.models.keywords import takes, with_options
from postcast.models.networks.discrete import DiscreteNetwork, named_edges
from postcast.models.networks.gaussian import GaussianNetwork
from postcast.models.networks.pgmpy_names import constraints, own_options
from postcast.progress import showing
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

_OWN_NAMES = {"scoring_method": "score", "max_indegree": "max_parents"}


class NetworkOptions(GraphOptions):
    smoothing: Annotated[float, Field(ge=0)] = 1.0
    """Added to every count of the tables."""
    gaussian: bool = False
    """Whether the nodes are continuous and jointly normal, in place of having states."""


class SearchOptions(NetworkOptions):
    """Adds the arguments that pgmpy's `HillClimbSearch` has and these searches can follow."""

    scoring_method: Any = None
    """pgmpy's name for `score`: `k2`, `bdeu`, `bic-d`, `bic-g`, or such a score object."""
    max_indegree: Annotated[int, Field(ge=0)] | None = 3
    """pgmpy's name for `max_parents`. None sets no limit."""
    expert_knowledge: Any = None
    """A pgmpy `ExpertKnowledge`: required and forbidden edges, a search space, a temporal order."""
    return_type: Literal["dag", "pdag"] = "dag"
    """Whether `causal_graph_` is the network with its tables, or its equivalence class."""
    show_progress: bool = True
    """Whether a terminal shows a progress bar."""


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


class GraphSearch(BaseEstimator):
    """Learns a network of the columns of a DataFrame, in which NaN marks a gap.

    After `fit`, `causal_graph_` is a pgmpy network with its tables, `adjacency_matrix_` has a 1 for
    each parent (row) and child (column), and `network_` is the network as arrays, for queries of
    many days. A categorical column keeps its states and their order; any other has its distinct
    values, sorted.
    """

    algorithm: ClassVar[str]
    network_: DiscreteNetwork | GaussianNetwork
    score_: float

    def __init_subclass__(cls) -> None:
        cls.__doc__ = with_options(cls.__doc__ or "", SearchOptions)

    @takes(SearchOptions)
    def __init__(self, **options: Any) -> None:
        self._given: dict[str, Any] = {}
        self.set_params(**options)

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._given.items())})"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The options, with pgmpy's names for the score and the limit of parents."""
        named = {"scoring_method": self.scoring_method, "max_indegree": self.max_indegree}
        return {n: v for n, v in self.options if n not in _OWN_NAMES.values()} | named

    def set_params(self, **options: Any) -> Self:
        """Change `options`, under either of their names."""
        twins = {**_OWN_NAMES, **{own: name for name, own in _OWN_NAMES.items()}}
        given = {n: v for n, v in self._given.items() if twins.get(n) not in options} | options
        stated = SearchOptions.parse(given, self.algorithm)
        own = own_options({name: getattr(stated, name) for name in given})
        self.options = SearchOptions.parse({**own, "algorithm": self.algorithm}, self.algorithm)
        self._given = given
        return self

    def __sklearn_clone__(self) -> Self:
        return type(self)(**self._given)

    @property
    def scoring_method(self) -> Any:
        usual = "bic-g" if self.options.gaussian else self.options.score.replace("bic", "bic-d")
        return self._given.get("scoring_method") or usual

    @property
    def max_indegree(self) -> int | None:
        return self._given.get("max_indegree", self.options.max_parents)

    def fit(
        self, data: pd.DataFrame, positions: Mapping[Any, Sequence[float]] | None = None
    ) -> Self:
        """`positions` maps columns to latitude and longitude, for candidates by distance."""
        names, options = list(data.columns), self.options
        if data.empty:
            raise PostcastError("the table is empty; a network needs rows to learn from")
        if options.expert_knowledge is not None:
            stated = constraints(options.expert_knowledge, names)
            joined = {key: [*getattr(options, key), *more] for key, more in stated.items()}
            kept = {name: getattr(options, name) for name in options.model_fields_set}
            options = SearchOptions.parse(kept | joined, "expert_knowledge")
        places = None
        if positions is not None:
            lat, lon = np.array([positions.get(name, (np.nan,) * 2) for name in names], float).T
            places = lat, lon
        with showing(options.show_progress):
            if options.gaussian:
                self.network_, self.score_ = fit_gaussian(_numbers(data), names, options, places)
            else:
                codes, states = zip(*_encoded(data), strict=True)
                fitted = fit_discrete(np.array(codes).T, names, states, options, places)
                self.network_, self.score_ = fitted
        self.edges_ = named_edges(names, self.network_.parents)
        self.variables_, self.n_features_in_ = names, len(names)
        self.feature_names_in_ = data.columns.to_numpy(object)
        self.__dict__.pop("causal_graph_", None)
        return self

    @cached_property
    def causal_graph_(self) -> Any:
        """A `DiscreteBayesianNetwork`, or with `gaussian` a `LinearGaussianBayesianNetwork`."""
        network = self.network_.to_pgmpy()
        return network.to_pdag() if self.options.return_type == "pdag" else network

    @property
    def adjacency_matrix_(self) -> pd.DataFrame:
        edges = self.causal_graph_.edges() if self.options.return_type == "pdag" else self.edges_
        place = {name: i for i, name in enumerate(self.variables_)}
        matrix = np.zeros((len(place), len(place)), int)
        for parent, child in edges:
            matrix[place[parent], place[child]] = 1
        return pd.DataFrame(matrix, self.variables_, self.variables_)

    def score(
        self, X: pd.DataFrame | None = None, true_graph: Any = None, metric: Any = None
    ) -> Any:
        """One of pgmpy's metrics of the graph, against data `X` or a `true_graph`."""
        from pgmpy.causal_discovery import HillClimbSearch

        check_is_fitted(self)
        judge = HillClimbSearch()
        judge.causal_graph_, judge.feature_names_in_ = self.causal_graph_, self.feature_names_in_
        return judge.score(X, true_graph, metric)

    def estimate(self, data: pd.DataFrame) -> Any:
        return self.fit(data).causal_graph_


class K2(GraphSearch):
    """Each column takes its parents from those before it.

    >>> import pandas as pd
    >>> days = pd.DataFrame({"wind": [0, 1] * 20, "rain": [0, 1] * 20})
    >>> K2(scoring_method="bic-d", max_indegree=1).fit(days).edges_
    [('wind', 'rain')]
    """

    algorithm = "k2"


class B(GraphSearch):
    """Adds the best edge of the whole graph each time, so the order of columns does not count.

    >>> import pandas as pd
    >>> days = pd.DataFrame({"wind": [0, 1] * 20, "rain": [0, 1] * 20})
    >>> B(scoring_method="bic-d", max_indegree=1).fit(days).edges_
    [('wind', 'rain')]
    """

    algorithm = "b"


class LK2(GraphSearch):
    """K2 among each node's nearest `candidates`.

    >>> import pandas as pd
    >>> days = pd.DataFrame({"wind": [0, 1] * 20, "rain": [0, 1] * 20})
    >>> LK2(scoring_method="bic-d", max_indegree=1).fit(days).edges_
    [('wind', 'rain')]
    """

    algorithm = "lk2"


class LB(GraphSearch):
    """B among each node's nearest `candidates`.

    >>> import pandas as pd
    >>> days = pd.DataFrame({"wind": [0, 1] * 20, "rain": [0, 1] * 20})
    >>> LB(scoring_method="bic-d", max_indegree=1).fit(days).edges_
    [('wind', 'rain')]
    """

    algorithm = "lb"


def _encoded(data: pd.DataFrame) -> Iterator[tuple[np.ndarray, list[Any]]]:
    """Each column's codes and states."""
    plain = all(isinstance(kind, np.dtype) and kind.kind == "i" for kind in set(data.dtypes))
    if not (plain and (values := data.to_numpy().T).min() >= 0 and values.max() < 64):
        yield from (_encode(name, column) for name, column in data.items())
        return
    # Small whole numbers need no hashing: each sets one bit of its column's word.
    word = np.min_scalar_type(1 << int(values.max()))
    codes = values.astype(np.int8, order="C", copy=False)
    words = np.bitwise_or.reduce(np.left_shift(1, codes.view(np.uint8), dtype=word), axis=1)
    for own, taken in zip(codes, words.tolist(), strict=True):
        states = [state for state in range(taken.bit_length()) if taken >> state & 1]
        gapless = len(states) == states[-1] + 1
        yield own if gapless else np.searchsorted(states, own).astype(np.int8), states


def _encode(name: Any, column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, states = column.array.codes, column.array.categories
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


def _numbers(data: pd.DataFrame) -> np.ndarray:
    for name, column in data.items():
        if column.dtype.kind not in "fiub" or column.isna().all():
            raise PostcastError(f"the column {name!r} holds no numbers; drop it")
    values = data.to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)

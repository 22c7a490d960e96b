"""From a user's options and named nodes to a graph: constraints, candidates and the search."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field

from postcast.errors import PostcastError, suggest
from postcast.options import Options, Parsed
from postcast.training.graphs import candidates as choosing
from postcast.training.graphs.counting import Counter
from postcast.training.graphs.refining import refine
from postcast.training.graphs.scores import MAX_TABLE, DiscreteScore, GaussianScore, Score
from postcast.training.graphs.search import DECIMALS, algorithm_b, ancestral_order, k2

Name = Annotated[str, BeforeValidator(lambda name: str(name) if np.isscalar(name) else name)]
Edges = Parsed[tuple[tuple[Name, Name], ...]]
Positions = tuple[np.ndarray, np.ndarray]


class GraphOptions(Options):
    """How a graph is found. An edge is a pair: parent, child."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    algorithm: Literal["k2", "b", "lk2", "lb"] = "k2"
    """The search. `lk2` and `lb` try only each node's nearest `candidates`."""
    score: Literal["k2", "bdeu", "bic"] = "k2"
    """What the search maximises."""
    refine: bool = False
    """Whether `b` and `lb` go on to reverse, remove and exchange edges, for a higher score."""
    sample_size: Annotated[float, Field(gt=0)] = 10.0
    """The equivalent sample size of BDeu."""
    max_parents: Annotated[int, Field(ge=0)] = 3
    """The most parents that a node may have."""
    candidates: Annotated[int, Field(ge=1)] = 10
    """How many possible parents each node has in LK2 and LB."""
    candidates_by: Literal["correlation", "information", "distance"] = "correlation"
    """The measure by which those are nearest."""
    order: Parsed[tuple[Name, ...]] = ()
    """The nodes that K2 takes first. The rest follow as given."""
    required: Edges = ()
    """Edges that the graph must have, each as parent and child."""
    forbidden: Edges = ()
    """Edges that it must not have."""
    evidence_only: Parsed[tuple[Name, ...]] = ()
    """Nodes that get no parents."""
    graph: Edges | None = None
    """All the edges, in place of a search."""

    def graph_options(self, **changes: Any) -> "GraphOptions":
        """These options without those of a subclass, and with `changes`."""
        own = {name: getattr(self, name) for name in GraphOptions.model_fields}
        return GraphOptions(**own | changes)


@dataclass(frozen=True)
class Graph:
    parents: list[list[int]]
    score: float


def learn_discrete(
    counter: Counter,
    names: Sequence[str],
    options: GraphOptions,
    positions: Positions | None = None,
    allowed: np.ndarray | None = None,
) -> Graph:
    """The graph of the counted data. `allowed` (child, parent) may rule out further edges."""
    score = DiscreteScore(counter, options.score, options.sample_size)
    candidates, required = constrain(counter, names, options, positions, allowed)
    for child, own in enumerate(required):
        if counter.sizes[[child, *own]].prod(dtype=float) > MAX_TABLE:
            raise PostcastError(
                f"the {len(own)} parents of {names[child]!r} make a table of over "
                f"{MAX_TABLE:,} probabilities; give it fewer parents, or use fewer bins"
            )
    return search(score, candidates, required, options)


def learn_gaussian(
    values: np.ndarray,
    names: Sequence[str],
    options: GraphOptions,
    positions: Positions | None = None,
) -> Graph:
    """The graph of `values` (row, node), by the Gaussian BIC."""
    if "score" in options.model_fields_set and options.score != "bic":
        raise PostcastError(f"the {options.score} score is for states; a Gaussian network uses bic")
    return search(GaussianScore(values), *constrain(values, names, options, positions), options)


def search(
    score: Score, candidates: list[np.ndarray], required: list[list[int]], options: GraphOptions
) -> Graph:
    run = k2 if options.algorithm.endswith("k2") else algorithm_b
    parents = run(score, candidates, required, options.max_parents)
    if options.refine:
        # B's graph may lie near a poor optimum. A second start would be slow for LB's sizes.
        starts = [parents, required] if options.algorithm == "b" else [parents]
        refined = (refine(score, start, candidates, options.max_parents) for start in starts)
        parents = max(refined, key=lambda graph: round(score.total(graph), DECIMALS - 2))
    return Graph(parents, score.total(parents))


def constrain(
    data: Counter | np.ndarray,
    names: Sequence[str],
    options: GraphOptions,
    positions: Positions | None = None,
    allowed: np.ndarray | None = None,
) -> tuple[list[np.ndarray], list[list[int]]]:
    """Each node's candidate parents, and its required ones."""
    index = {name: node for node, name in enumerate(names)}
    if len(index) < len(names):
        twice = next(name for node, name in enumerate(names) if index[name] != node)
        raise PostcastError(f"two nodes are named {twice!r}; rename one")

    def nodes(chosen: Sequence[str], key: str) -> list[int]:
        for name in chosen:
            if name not in index:
                raise PostcastError(f"{key}: there is no node {name!r}; {suggest(name, names)}")
        return [index[name] for name in chosen]

    allowed = ~np.eye(len(names), dtype=bool) & (True if allowed is None else allowed)
    roots = nodes(options.evidence_only, "evidence_only")
    allowed[roots] = False
    for edge in options.forbidden:
        parent, child = nodes(edge, "forbidden")
        allowed[child, parent] = False
    required: list[list[int]] = [[] for _ in names]
    for edge in dict.fromkeys([*options.required, *(options.graph or ())]):
        parent, child = nodes(edge, "required" if edge in options.required else "graph")
        if not allowed[child, parent]:
            raise PostcastError(
                f"the edge from {edge[0]!r} to {edge[1]!r} is asked for, but it is forbidden, "
                "a loop, or ends in an evidence-only node; drop one of the two demands"
            )
        required[child].append(parent)
        allowed[child, parent] = False
    first = dict.fromkeys([*roots, *nodes(options.order, "order"), *range(len(names))])
    order = ancestral_order(required, list(first))
    if len(order) < len(names):
        stuck = ", ".join(names[node] for node in sorted(set(first) - set(order))[:5])
        raise PostcastError(f"the given edges form a cycle at or above {stuck}; remove one")
    if options.graph is not None:
        return [np.empty(0, np.intp)] * len(names), required
    for child, own in enumerate(required):
        if len(own) > options.max_parents:
            raise PostcastError(
                f"{len(own)} parents of {names[child]!r} are required, but max_parents is "
                f"{options.max_parents}; raise it"
            )
    if options.algorithm.endswith("k2"):
        if options.refine:
            raise PostcastError(
                f"refine reverses edges, which {options.algorithm} fixes by the order of the "
                "nodes; choose the search b or lb"
            )
        rank = np.argsort(order)
        allowed &= rank < rank[:, None]
    if not options.algorithm.startswith("l"):
        return [np.flatnonzero(row) for row in allowed], required
    likeness = _likeness(data, options.candidates_by, positions)
    return choosing.nearest(likeness, allowed, options.candidates), required


def _likeness(
    data: Counter | np.ndarray, measure: str, positions: Positions | None
) -> choosing.Likeness:
    if measure == "distance":
        if positions is None or not np.isfinite(positions).all():
            raise PostcastError(
                "candidates by distance need the lat and lon of every station; "
                "add them, or choose candidates by correlation"
            )
        return choosing.by_distance(*positions)
    if not isinstance(data, Counter):
        # Between Gaussian variables, mutual information rises with the size of the correlation.
        return choosing.by_correlation(data.T, np.isfinite(data.T))
    if measure == "information":
        return choosing.by_information(data.columns.T)
    return choosing.by_correlation(data.columns, data.columns >= 0)

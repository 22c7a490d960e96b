"""The arguments of pgmpy's structure searches, in terms of this package's options."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

from postcast.errors import PostcastError, suggest

_SCORES: dict[str, dict[str, Any]] = {
    "k2": {"score": "k2"},
    "bdeu": {"score": "bdeu"},
    "bic": {"score": "bic"},
    "bic-d": {"score": "bic"},
    "bic-g": {"score": "bic", "gaussian": True},
}
_SCORE_CLASSES = {"K2": "k2", "BDeu": "bdeu", "BIC": "bic-d", "BICGauss": "bic-g"}
_NO_LIMIT = 10**6


def own_options(given: dict[str, Any]) -> dict[str, Any]:
    """`given`, with `scoring_method` and `max_indegree` under the names that they have here."""
    own = dict(given)
    meant: dict[str, Any] = {}
    if (method := own.pop("scoring_method", None)) is not None:
        kind = type(method).__name__
        name = method.lower() if isinstance(method, str) else _SCORE_CLASSES.get(kind, kind)
        if name not in _SCORES:
            raise PostcastError(f"scoring_method: no score {name!r} here; {suggest(name, _SCORES)}")
        meant |= _SCORES[name]
        if hasattr(method, "equivalent_sample_size"):
            meant["sample_size"] = method.equivalent_sample_size
    if "max_indegree" in own:
        limit = own.pop("max_indegree")
        meant["max_parents"] = _NO_LIMIT if limit is None else limit
    if clash := [name for name in meant if own.get(name, meant[name]) != meant[name]]:
        raise PostcastError(f"{clash[0]} contradicts the argument that pgmpy has for it; keep one")
    return own | meant


def constraints(knowledge: Any, names: Sequence[Any]) -> dict[str, list[Any]]:
    """The required and forbidden edges and the order that a pgmpy `ExpertKnowledge` states."""
    forbidden = set(knowledge.forbidden_edges)
    if knowledge.search_space:
        forbidden |= set(permutations(names, 2)) - set(knowledge.search_space)
    tier = {name: rank for rank, own in enumerate(knowledge.temporal_order) for name in own}
    forbidden |= {edge for edge in permutations(tier, 2) if tier[edge[0]] > tier[edge[1]]}
    return {
        "required": sorted(knowledge.required_edges, key=str),
        "forbidden": sorted(forbidden, key=str),
        "order": list(tier),
    }

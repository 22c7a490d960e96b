"""The searches take pgmpy's arguments and offer its attributes."""

import numpy as np
import pandas as pd
import pytest
from pgmpy.base import DAG
from pgmpy.causal_discovery import ExpertKnowledge, HillClimbSearch
from pgmpy.structure_score import BDeu
from sklearn import clone

import postcast as pc
from postcast.models.networks.estimators import K2, B

RNG = np.random.default_rng(0)
A, C = RNG.integers(0, 2, (2, 600))
DAYS = pd.DataFrame({"a": A, "c": C, "b": (A + C + (RNG.random(600) < 0.1)) % 3})
TRUTH = DAG([("a", "b"), ("c", "b")])


def test_the_same_call_gives_the_matrix_and_the_scores_of_pgmpy():
    arguments = {"scoring_method": "bic-d", "max_indegree": 2, "show_progress": False}
    own = K2(**arguments).fit(DAYS)
    theirs = HillClimbSearch(**arguments, return_type="dag", start_dag=TRUTH).fit(DAYS)
    pd.testing.assert_frame_equal(
        own.adjacency_matrix_, theirs.adjacency_matrix_.loc[[*DAYS], [*DAYS]]
    )
    assert own.score(true_graph=TRUTH) == theirs.score(true_graph=TRUTH) == 0
    assert own.score(DAYS) == theirs.score(DAYS)


def test_the_limit_of_parents_holds_under_either_name():
    search = K2(max_parents=1)
    assert search.fit(DAYS).adjacency_matrix_.sum().max() == search.max_indegree == 1
    unlimited = clone(search).set_params(max_indegree=None)
    assert unlimited.fit(DAYS).adjacency_matrix_.sum().max() == 2
    assert K2(**search.get_params()).fit(DAYS).edges_ == search.edges_
    with pytest.raises(pc.PostcastError, match="keep one"):
        K2(max_parents=1, max_indegree=2)


def test_expert_knowledge_and_score_objects_are_followed():
    knowledge = ExpertKnowledge(forbidden_edges=[("b", "c")], temporal_order=[["b"], ["a", "c"]])
    edges = B(expert_knowledge=knowledge).fit(DAYS).edges_
    assert ("b", "a") in edges
    assert not {("b", "c"), ("a", "b"), ("c", "b")} & set(edges)
    given = B(scoring_method=BDeu(DAYS, equivalent_sample_size=3)).fit(DAYS)
    assert given.score_ == B(score="bdeu", sample_size=3).fit(DAYS).score_
    with pytest.raises(pc.PostcastError, match="no score 'bds'"):
        B(scoring_method="bds")


def test_an_edge_without_a_direction_goes_both_ways_in_a_pdag():
    matrix = B(return_type="pdag").fit(DAYS[["a", "b"]]).adjacency_matrix_
    assert matrix.to_numpy().tolist() == [[0, 1], [1, 0]]

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from postcast.errors import PostcastError
from postcast.models.networks.estimators import K2, LB, LK2, B
from postcast.training.graphs.counting import Counter
from postcast.training.graphs.scores import DiscreteScore
from tests import rain

VALUES = rain.latent(days=15_000)[::5].to_pandas()  # days far enough apart to be independent
STATES = (VALUES > 0).astype(int) + (VALUES > 1)
CHAIN = {frozenset((f"s{i}", f"s{i + 1}")) for i in range(4)}
POSITIONS = {f"s{i}": (46, 11 + i / 10) for i in range(5)}


def skeleton(search):
    return set(map(frozenset, search.edges_))


@pytest.fixture(scope="module")
def trentino(real_data):
    series = xr.open_dataset(real_data / "downscaling/trentino/trentino.nc")["pr"].to_pandas()
    complete = series.loc[:, series.isna().mean() <= 0.05].dropna()
    return pd.DataFrame(np.digitize(complete, [0.1, 2, 10]), columns=complete.columns)


def test_k2_finds_pyagrums_graph_of_trentino(trentino):
    import pyagrum

    ours = K2(max_parents=3).fit(trentino)
    theirs = pyagrum.BNLearner(trentino.astype(str))  # chained calls would not keep it alive
    theirs.useScoreK2().useNoPrior()
    arcs = theirs.useK2(list(range(22))).setMaxIndegree(3).learnDAG().arcs()
    assert set(ours.edges_) == {tuple(trentino.columns[list(arc)]) for arc in arcs}
    assert (len(ours.edges_), round(ours.score_, 2)) == (60, -158_703.38)


@pytest.mark.parametrize(("local", "full"), [(LK2, K2), (LB, B)])
def test_ten_candidates_lose_under_one_percent_on_trentino(trentino, local, full):
    assert local().fit(trentino).score_ == pytest.approx(full().fit(trentino).score_, rel=0.01)


@pytest.mark.parametrize("search", [K2, B, LK2, LB])
def test_every_search_finds_a_chain_through_gaps(search):
    gappy = rain.with_gaps(STATES, 0.3)
    assert skeleton(search(max_parents=1, score="bdeu").fit(gappy)) == CHAIN
    assert skeleton(search(gaussian=True).fit(rain.with_gaps(VALUES, 0.3))) == CHAIN


@pytest.mark.parametrize("measure", ["correlation", "information", "distance"])
def test_the_one_candidate_is_the_neighbour(measure):
    search = LK2(candidates=1, candidates_by=measure).fit(rain.with_gaps(STATES, 0.2), POSITIONS)
    assert skeleton(search) == CHAIN


@given(st.integers(0, 10**6))
def test_b_equals_a_search_that_scores_every_edge_again_at_each_step(seed):
    rng = np.random.default_rng(seed)
    codes = rng.integers(0, 3, (120, 5))
    for node in rng.permutation(5):
        codes[:, node] = np.where(rng.random(120) < 0.5, codes[:, rng.integers(5)], codes[:, node])
    score, graph = DiscreteScore(Counter(codes, [3] * 5)), nx.empty_graph(5, nx.DiGraph)
    while True:
        gains = {
            (p, c): round(
                score.family(c, [*graph.pred[c], p]) - score.family(c, list(graph.pred[c])), 7
            )
            for p, c in sorted(nx.non_edges(graph))
            if graph.in_degree(c) < 2 and not nx.has_path(graph, c, p)
        }
        if not gains or max(gains.values()) <= 0:
            break
        graph.add_edge(*max(gains, key=gains.get))
    assert set(B(max_parents=2).fit(pd.DataFrame(codes)).edges_) == set(graph.edges)


def test_refined_b_scores_no_worse_than_pyagrums_hill_climbing(trentino):
    import pyagrum

    learner = pyagrum.BNLearner(trentino.astype(str))
    learner.useScoreBDeu().useNoPrior().useGreedyHillClimbing().setMaxIndegree(3)
    found = learner.learnDAG()
    score = DiscreteScore(Counter(trentino.to_numpy(), [4] * 22), "bdeu", 1)
    theirs = score.total([list(found.parents(node)) for node in range(22)])
    plain, refined = (B(score="bdeu", sample_size=1, refine=r).fit(trentino) for r in (False, True))
    assert plain.score_ < theirs <= refined.score_


def test_refining_finds_two_independent_causes_of_one_effect():
    rng = np.random.default_rng(0)
    causes = rng.integers(0, 2, (2000, 2))
    effect = np.where(rng.random(2000) < 0.9, causes.sum(axis=1), rng.integers(0, 3, 2000))
    days = pd.DataFrame({"effect": effect, "a": causes[:, 0], "b": causes[:, 1]})
    truth = {("a", "effect"), ("b", "effect")}
    assert set(B(score="bic").fit(days).edges_) != truth
    assert set(LB(score="bic", refine=True).fit(days).edges_) == truth


@given(st.integers(0, 10**6), st.sampled_from(["complete", "gaps", "gaussian"]))
def test_refining_keeps_every_constraint_and_never_lowers_the_score(seed, kind):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(150, 6)) @ (np.eye(6) + (rng.random((6, 6)) < 0.3))
    days = pd.DataFrame(values if kind == "gaussian" else np.digitize(values, [-1, 1]))
    days = days.mask(rng.random(days.shape) < 0.2 * (kind == "gaps"))
    options = {"required": [(4, 0)], "forbidden": [(2, 3)], "evidence_only": [5], "max_parents": 2}
    plain, refined = (
        B(refine=r, gaussian=kind == "gaussian", **options).fit(days) for r in (False, True)
    )
    graph = nx.DiGraph(refined.edges_)
    assert refined.score_ >= plain.score_ - 1e-5
    assert nx.is_directed_acyclic_graph(graph)
    assert graph.has_edge(4, 0)
    assert not graph.has_edge(2, 3)
    assert all(child != 5 for _, child in graph.edges)
    assert max(degree for _, degree in graph.in_degree) <= 2


def test_k2_cannot_be_refined():
    with pytest.raises(PostcastError, match="choose the search b or lb"):
        K2(refine=True).fit(STATES)


def test_whole_numbers_with_unused_values_are_states_like_any_labels():
    numbers, labels = K2().fit(7 * STATES + 3), K2().fit((7 * STATES + 3).astype(float))
    assert numbers.network_.states[0] == [3, 10, 17]
    assert (numbers.edges_, numbers.score_) == (labels.edges_, labels.score_)


@pytest.mark.parametrize("search", [K2, B, LK2, LB])
def test_constraints_hold(search):
    options = {"required": [("s4", "s0")], "forbidden": [("s2", "s3")], "evidence_only": ["s2"]}
    graph = search(max_parents=2, **options).estimate(STATES)
    assert graph.check_model()
    assert graph.has_edge("s4", "s0")
    assert not graph.has_edge("s2", "s3")
    assert graph.in_degree("s2") == 0 < graph.out_degree("s2")
    assert max(degree for _, degree in graph.in_degree) == 2


def test_a_given_graph_is_kept_and_gets_the_observed_frequencies():
    graph = K2(graph=[("s3", "s0")], smoothing=0).estimate(STATES)
    assert list(graph.edges) == [("s3", "s0")]
    expected = pd.crosstab(STATES["s0"], STATES["s3"], normalize="columns")
    np.testing.assert_allclose(graph.get_cpds("s0").values, expected)
    assert graph.is_dconnected("s3", "s0")
    assert not graph.is_dconnected("s3", "s1")


def test_a_gaussian_network_holds_the_regressions():
    search = K2(gaussian=True).fit(VALUES * 2 + 10)
    cpd = search.causal_graph_.get_cpds("s1")
    np.testing.assert_allclose(cpd.beta, np.polyfit(*(VALUES * 2 + 10).values.T[:2], 1)[::-1], 0.01)
    np.testing.assert_allclose(search.network_.covariance(), 4 * VALUES.cov(), atol=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"required": [("s0", "s1"), ("s1", "s0")]}, "cycle"),
        ({"required": [("s0", "s1")], "forbidden": [("s0", "s1")]}, "forbidden"),
        ({"required": [("s0", "s1")], "evidence_only": ["s1"]}, "evidence-only"),
        ({"required": [("s0", "s1")], "max_parents": 0}, "max_parents is 0"),
        ({"forbidden": [("s0", "s11")]}, "did you mean 's1'"),
        ({"candidates_by": "distance"}, "lat and lon"),
        ({"max_parent": 1}, "did you mean 'max_parents'"),
        ({"gaussian": True, "score": "bdeu"}, "uses bic"),
    ],
)
def test_contradictions_are_refused(options, message):
    with pytest.raises(PostcastError, match=message):
        LK2(**options).fit(STATES)


def test_continuous_values_are_not_taken_for_states():
    with pytest.raises(PostcastError, match="discretise it"):
        K2().fit(VALUES)

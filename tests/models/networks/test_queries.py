import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from postcast.errors import PostcastError
from postcast.models.networks import queries
from postcast.models.networks.discrete import DiscreteNetwork
from postcast.models.networks.estimators import B
from postcast.models.networks.queries import infer, sample
from tests.rain import random_network

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:pgmpy")
COPY = np.eye(2)
COPIES = DiscreteNetwork("abc", [["dry", "wet"]] * 3, [[], [0], [1]], [np.full(2, 0.5), COPY, COPY])


def random_evidence(network, days, hidden, seed=0):
    rng = np.random.default_rng(seed)
    states = rng.integers(0, network.sizes, (days, len(network.sizes)))
    return np.where(rng.random(states.shape) < hidden, -1, states)


def joint(network, row):
    """The whole joint distribution given one row of evidence."""
    terms = [x for n, table in enumerate(network.tables) for x in (table, network.family(n))]
    for node in np.flatnonzero(row >= 0):
        terms += [np.eye(network.sizes[node])[row[node]], [int(node)]]
    table = np.einsum(*terms, range(len(row)))
    return table / table.sum()


def test_santanders_rain_is_likelier_under_a_south_westerly():
    """The annual counts of Gutiérrez et al. (2004), Table 2.1."""
    counts = {"NE": (1014, 516), "SE": (64, 57), "SW": (225, 661), "NW": (288, 825)}
    days = [
        (w, r)
        for w, own in counts.items()
        for r, n in zip(("dry", "rain"), own, strict=True)
        for _ in range(n)
    ]
    network = B(smoothing=0).fit(pd.DataFrame(days, columns=["wind", "weather"])).network_
    evidence = np.array([[-1, -1], [network.states[0].index("SW"), -1]])
    assert infer(network, evidence).probabilities[:, 1, 1].round(3).tolist() == [0.564, 0.746]


def test_many_days_at_once_equal_pgmpys_variable_elimination():
    from pgmpy.inference import VariableElimination

    network = random_network(14, seed=3)
    evidence, oracle = random_evidence(network, 12, 0.6), VariableElimination(network.to_pgmpy())
    found = infer(network, evidence)
    assert found.exact.all()
    assert not found.error.any()
    for day, node in np.argwhere(evidence < 0):
        seen = {network.names[n]: int(s) for n, s in enumerate(evidence[day]) if s >= 0}
        expected = oracle.query([network.names[node]], seen, show_progress=False).values
        np.testing.assert_allclose(
            found.probabilities[day, node, : len(expected)], expected, 0, 1e-9
        )


@given(st.integers(0, 10**6), st.integers(1, 7), st.floats(0, 1))
def test_any_network_and_evidence_agree_with_the_whole_joint(seed, nodes, hidden):
    network = random_network(nodes, seed)
    evidence, target = random_evidence(network, 6, hidden, seed), seed % nodes
    every, one = infer(network, evidence), infer(network, evidence, [target])
    for day, row in enumerate(evidence):
        table = joint(network, row)
        for node, size in enumerate(network.sizes):
            expected = np.einsum(table, range(nodes), [node])
            np.testing.assert_allclose(every.probabilities[day, node, :size], expected, 0, 1e-12)
    size = network.sizes[target]
    np.testing.assert_allclose(
        one.probabilities[:, 0], every.probabilities[:, target, :size], 0, 1e-12
    )


def test_a_table_with_many_axes_is_as_exact_as_a_small_one():
    network = random_network(9, seed=1, max_parents=12)
    assert max(table.size for table in network.tables) > 1024
    row = np.array([-1] * 8 + [1])
    expected = np.einsum(joint(network, row), range(9), [0])
    found = infer(network, row[None]).probabilities[0, 0, : len(expected)]
    np.testing.assert_allclose(found, expected, 0, 1e-12)


def test_a_thousand_reports_do_not_underflow():
    child = np.array([[0.001, 0.002, 0.997], [0.002, 0.001, 0.997]])
    tables, states = [np.array([0.5, 0.5]), *[child] * 1001], [range(2), *[range(3)] * 1001]
    network = DiscreteNetwork(range(1002), states, [[], *[[0]] * 1001], tables)
    found = infer(network, np.array([[-1, *[0, 1] * 500, 0]]), [0])
    np.testing.assert_allclose(found.probabilities[0, 0], [1 / 3, 2 / 3])


def test_sampling_errs_by_about_what_it_states():
    network = random_network(10, seed=5)
    evidence = random_evidence(network, 15, 0.6)
    exact, sampled = infer(network, evidence), infer(network, evidence, memory_mb=1e-4, chains=48)
    assert not sampled.exact.any()
    missed = np.abs(sampled.probabilities - exact.probabilities).max(axis=-1)
    assert 0 < sampled.error.max() < 0.03
    assert (missed <= 4 * sampled.error + 1e-12).all()
    assert missed.sum() > 0.3 * sampled.error.sum()


def test_a_graph_too_dense_for_memory_is_sampled_within_it():
    """Each pair of 12 nodes has an observed child, so an exact table would have 4¹² cells."""
    pairs = list(itertools.combinations(range(12), 2))
    tables = [np.full(4, 0.25)] * 12 + [np.full((4, 4, 4), 0.25)] * len(pairs)
    network = DiscreteNetwork(range(78), [range(4)] * 78, [[]] * 12 + pairs, tables)
    evidence = np.zeros((2, 78), int)
    evidence[0, :12], evidence[1, :3] = -1, -1
    tracemalloc.start()
    found = infer(network, evidence, memory_mb=8, chains=4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.exact.tolist() == [False, True]
    np.testing.assert_allclose(found.probabilities[:, :3], 0.25)
    assert peak < 8 * 2**20


@pytest.mark.parametrize("memory", [256, 1e-6])
@pytest.mark.parametrize("row", [[0, -1, 1], [0, 1, -1], [0, 1, 1]])
def test_impossible_evidence_names_its_day(row, memory):
    evidence = np.array([[0, -1, 0], row])
    with pytest.raises(PostcastError, match=r"evidence of Tuesday \(a=dry.*impossible"):
        infer(COPIES, evidence, memory_mb=memory, labels=["Monday", "Tuesday"])
    with pytest.raises(PostcastError, match="impossible"):
        sample(COPIES, np.array(row), 3, memory_mb=memory)


def test_a_state_that_does_not_exist_is_refused():
    with pytest.raises(PostcastError, match="'b' has no state 2"):
        infer(COPIES, np.array([[0, 2, -1]]))


@pytest.mark.parametrize("exact", [True, False])
def test_draws_follow_the_joint_distribution_given_evidence(exact, monkeypatch):
    if not exact:
        monkeypatch.setattr(queries, "cost", lambda *_: [np.inf])
    network, count = random_network(5, seed=11), 4000
    row = np.where(np.arange(5) == np.argmax([len(own) for own in network.parents]), 1, -1)
    draws, expected = sample(network, row, count), joint(network, row)
    assert (draws[:, row >= 0] == 1).all()
    counts = np.zeros(expected.shape)
    np.add.at(counts, tuple(draws.T), 1)
    assert (np.abs(counts - count * expected) <= 4 * np.sqrt(count * expected) + 1).all()


@pytest.mark.parametrize("hidden", [0.3, 0.7])
def test_leaving_out_nodes_day_by_day_changes_no_targets_answer(hidden):
    for seed in range(4):
        network = random_network(12, seed=seed)
        evidence = random_evidence(network, 100, hidden, seed)
        whole = infer(network, evidence).probabilities
        for targets in ([0], [6], [11, 3]):
            found = infer(network, evidence, targets).probabilities
            np.testing.assert_allclose(found, whole[:, targets, : found.shape[-1]], atol=1e-12)

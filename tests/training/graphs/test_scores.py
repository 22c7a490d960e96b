import collections
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from postcast.training.graphs.counting import Counter
from postcast.training.graphs.scores import DiscreteScore, GaussianScore
from postcast.training.graphs.tables import backed_off_table, dirichlet_table


def random_codes(rows, sizes, seed=0, missing=0.0):
    rng = np.random.default_rng(seed)
    codes = rng.integers(0, sizes, (rows, len(sizes))) * (rng.random((rows, 1)) > 0.3)
    return np.where(rng.random(codes.shape) < missing, -1, codes)


def cooper_herskovits(codes, child, parents, size):
    cells = collections.Counter((tuple(row[parents]), row[child]) for row in codes)
    totals = collections.Counter(tuple(row[parents]) for row in codes)
    return sum(math.lgamma(n + 1) for n in cells.values()) + sum(
        math.lgamma(size) - math.lgamma(n + size) for n in totals.values()
    )


@given(st.integers(0, 10**6), st.lists(st.integers(1, 9), min_size=4, max_size=4))
def test_counts_equal_those_of_a_plain_loop(seed, sizes):
    codes = random_codes(60, sizes, seed, missing=0.2)
    counts = Counter(codes, sizes).extended(0, [1], np.array([3, 2]))
    expected = np.zeros_like(counts)
    for row in codes:
        for place, candidate in enumerate([3, 2]):
            if min(row[[0, 1, candidate]]) >= 0:
                expected[row[0], row[candidate], row[1], place] += 1
    np.testing.assert_array_equal(counts, expected)


@given(st.integers(0, 10**6), st.integers(1, 7), st.sampled_from([0.0, 0.2]))
def test_the_tables_of_all_pairs_equal_each_pairs_own(seed, size, missing):
    codes = random_codes(150, [size] * 3, seed, missing)
    pairs = Counter(codes, [size] * 3).pairs()
    for first, second in np.ndindex(3, 3):
        rows = codes[:, [first, second]][codes[:, [first, second]].min(axis=1) >= 0]
        expected = np.histogramdd(rows, [np.arange(size + 1)] * 2)[0]
        np.testing.assert_array_equal(pairs[..., first, second], expected)


@given(
    st.integers(0, 10**6),
    st.sampled_from([[2] * 5, [4] * 5, [3, 2, 7, 2, 4]]),
    st.sampled_from([0.0, 0.2]),
)
def test_what_was_scored_before_changes_no_gain_and_no_table(seed, sizes, missing):
    codes, rng = random_codes(150, sizes, seed, missing), np.random.default_rng(seed)
    used = DiscreteScore(Counter(codes, sizes), "bdeu")
    child, *others = rng.permutation(5).tolist()
    for count in (0, 1, 2, 1, 3):
        parents, left = others[:count], np.array(others[count:])
        fresh = DiscreteScore(Counter(codes, sizes), "bdeu")
        family = [*parents, child]
        np.testing.assert_array_equal(used.counter.table(family), fresh.counter.table(family))
        assert used.family(child, parents) == pytest.approx(fresh.family(child, parents))
        np.testing.assert_allclose(
            used.gains(child, parents, left), fresh.gains(child, parents, left), atol=1e-9
        )


def test_a_count_past_sixteen_bits_does_not_spill_into_the_next_state():
    counts = Counter(np.ones((70_000, 2), int), [2, 3]).extended(0, [], np.array([1]))
    assert counts[1, :, 0, 0].tolist() == [0, 70_000, 0]


def test_unseen_combinations_of_parents_add_nothing_to_the_k2_score():
    codes, parents = random_codes(300, [4] * 6), [1, 2, 3, 4, 5]
    score = DiscreteScore(Counter(codes, [4] * 6)).family(0, parents)
    assert score == pytest.approx(cooper_herskovits(codes, 0, parents, 4))
    assert score < 0


@pytest.mark.parametrize("kind", ["bdeu", "bic"])
def test_bdeu_and_bic_equal_pgmpys(kind):
    from pgmpy.structure_score import BIC, BDeu

    codes = random_codes(200, [3, 4, 2, 5])
    theirs = {"bdeu": BDeu, "bic": BIC}[kind](pd.DataFrame(codes, columns=list("abcd")))
    ours = DiscreteScore(Counter(codes, [3, 4, 2, 5]), kind)
    assert ours.family(0, [1, 3]) == pytest.approx(theirs.local_score("a", ("b", "d")))
    gains = [theirs.local_score("a", ("b", c)) - theirs.local_score("a", ("b",)) for c in "cd"]
    np.testing.assert_allclose(ours.gains(0, [1], np.array([2, 3])), gains)


def test_with_gaps_a_parent_is_judged_on_the_rows_that_have_it():
    codes = random_codes(400, [3] * 4, missing=0.2)
    gains = DiscreteScore(Counter(codes, [3] * 4)).gains(0, [1], np.array([2, 3]))
    for gain, added in zip(gains, (2, 3), strict=True):
        rows = codes[codes[:, [0, 1, added]].min(axis=1) >= 0]
        expected = cooper_herskovits(rows, 0, [1, added], 3) - cooper_herskovits(rows, 0, [1], 3)
        assert gain == pytest.approx(expected)


def test_an_unrelated_parent_does_not_win_by_being_mostly_missing():
    codes = np.random.default_rng(0).integers(0, 3, (1000, 2))
    codes[200:, 1] = -1
    score = DiscreteScore(Counter(codes, [3, 3]))
    assert score.gains(0, [], np.array([1])) < 0
    assert score.family(0, [1]) < score.family(0, [])


def test_the_gaussian_score_is_the_bic_of_a_regression_on_the_shared_rows():
    values = np.random.default_rng(0).normal(280, 3, (300, 3)).cumsum(axis=1)
    values[:80, 2] = np.nan

    def bic(rows, parents):
        design = np.column_stack([np.ones(len(rows)), rows[:, parents]])
        variance = np.linalg.lstsq(design, rows[:, 1])[1][0] / len(rows)
        likelihood = -len(rows) / 2 * (np.log(2 * np.pi * variance) + 1)
        return likelihood - (len(parents) + 2) / 2 * np.log(len(rows))

    score = GaussianScore(values)
    assert score.family(1, [0]) == pytest.approx(bic(values, [0]))
    gain = bic(values[80:], [0, 2]) - bic(values[80:], [0])
    assert score.gains(1, [0], np.array([2]))[0] == pytest.approx(gain)


def test_smoothing_adds_to_every_count():
    counter = Counter(np.array([[0, 0], [0, 0], [0, 1], [-1, 1]]), [2, 2])
    np.testing.assert_allclose(dirichlet_table(counter, 1, [0], 1), [[0.6, 0.4], [0.5, 0.5]])
    np.testing.assert_allclose(dirichlet_table(counter, 1, [0], 0), [[2 / 3, 1 / 3], [0.5, 0.5]])


def test_a_sparse_table_is_nearer_the_truth_backed_off_than_smoothed():
    rng = np.random.default_rng(0)
    truth = 1 / (1 + np.exp(-np.add.outer(np.linspace(-2, 2, 10), np.linspace(-2, 2, 20))))
    first, second = rng.integers(0, 10, 600), rng.integers(0, 20, 600)
    codes = np.column_stack([first, second, rng.random(600) < truth[first, second]])
    counter = Counter(codes, [10, 20, 2])
    backed_off = np.abs(backed_off_table(counter, 2, [0, 1])[..., 1] - truth).mean()
    assert backed_off < 0.6 * np.abs(dirichlet_table(counter, 2, [0, 1], 1)[..., 1] - truth).mean()

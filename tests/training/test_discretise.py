import numpy as np
import pytest

from postcast.errors import PostcastError
from postcast.training.discretise import discretise, find_edges, state_names


@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_a_value_equal_to_an_edge_goes_in_the_upper_bin_at_either_precision(kind):
    values = np.array([[0.0], [0.1], [0.69], [0.7], [10], [np.nan], [np.inf]], kind)
    codes = discretise(values, find_edges(values, (0.1, 0.7, 10)))
    assert codes.ravel().tolist() == [0, 1, 1, 2, 3, -1, -1]


def test_for_events_above_a_threshold_it_goes_in_the_lower_bin():
    codes = discretise(np.array([[1.0], [1.1]]), np.array([[1.0]]), upper=False)
    assert codes.ravel().tolist() == [0, 1]


@pytest.mark.parametrize("upper", [True, False])
def test_quantiles_fill_bins_evenly_and_leave_the_dry_days_together(upper):
    values = np.column_stack([np.arange(100), (np.arange(100) - 59).clip(min=0), np.ones(100)])
    codes = discretise(values, find_edges(values, 4, upper=upper), upper)
    assert [np.bincount(own).tolist() for own in codes.T] == [[25] * 4, [60, 15, 25], [100]]


def test_k_means_parts_the_values_as_scikit_learn_does():
    from sklearn.cluster import KMeans

    rng = np.random.default_rng(0)
    values = rng.choice([0, 5, 12], (300, 1), p=[0.6, 0.3, 0.1]) + rng.normal(size=(300, 1))
    gappy = np.vstack([values, [[np.nan]]])
    theirs = KMeans(3, n_init=5, random_state=0).fit(values)
    expected = theirs.cluster_centers_.ravel().argsort().argsort()[theirs.labels_]
    np.testing.assert_array_equal(
        discretise(values, find_edges(gappy, 3, "kmeans"))[:, 0], expected
    )


def test_states_are_named_after_their_edges():
    assert state_names(np.array([0.1, 2, np.nan])) == ("below_0.1", "from_0.1_to_2", "from_2")


@pytest.mark.parametrize("bins", [(2, 1), (1, 1), (), (np.nan,), 1])
def test_edges_out_of_order_are_refused(bins):
    with pytest.raises(PostcastError, match=r"ascending|between 2"):
        find_edges(np.zeros((3, 1)), bins)

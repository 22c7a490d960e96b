import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from postcast.errors import PostcastError
from postcast.training.sce import sce_ua


def rosenbrock(x):
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(1)


def goldstein_price(points):
    x, y = points.T
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    return first * (
        30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
    )


def six_hump_camel(points):
    x, y = points.T
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def rastrigin(x):
    return (x**2 - np.cos(18 * x)).sum(1)


def griewank(x):
    return (x**2).sum(1) / 4000 - np.cos(x / np.sqrt(np.arange(1, x.shape[1] + 1))).prod(1) + 1


@pytest.mark.parametrize(
    ("function", "bound", "n", "minimum"),
    [
        (rosenbrock, 5, 5, 0),
        (goldstein_price, 2, 2, 3),
        (six_hump_camel, 5, 2, -1.0316285),
        (rastrigin, 1, 2, -2),
        (griewank, 600, 10, 0),
    ],
)
def test_the_known_minimum_is_found(function, bound, n, minimum):
    found = sce_ua(function, [-bound] * n, [bound] * n)
    assert found.converged
    assert found.value == pytest.approx(minimum, abs=1e-5)


def test_a_seed_repeats_the_search_and_another_does_not():
    first, again, other = (sce_ua(rastrigin, [-1, -1], [1, 1], seed=seed) for seed in (1, 1, 2))
    assert first.x.tolist() == again.x.tolist() != other.x.tolist()


@given(st.lists(st.floats(-3, 3), min_size=1, max_size=3))
def test_no_point_leaves_the_bounds_and_a_minimum_on_them_is_found(centre):
    def bowl(x):
        assert (np.abs(x) <= 1).all()
        return ((x - centre) ** 2).sum(1)

    found = sce_ua(bowl, [-1] * len(centre), [1] * len(centre), complexes=4)
    np.testing.assert_allclose(found.x, np.clip(centre, -1, 1), atol=0.01)


def test_points_are_evaluated_in_batches_and_the_limit_is_reported():
    sizes = []

    def counted(x):
        sizes.append(len(x))
        return rosenbrock(x)

    found = sce_ua(counted, [-5] * 4, [5] * 4, complexes=20, max_evaluations=500)
    assert sizes[:2] == [180, 20]
    assert (found.evaluations, found.converged) == (sum(sizes), False)


def test_nan_is_worse_than_any_number():
    found = sce_ua(lambda x: np.where(x[:, 0] < 0, np.nan, (x[:, 0] - 1) ** 2), [-9], [2])
    assert found.x[0] == pytest.approx(1, abs=1e-4)


def test_bounds_out_of_order_are_refused():
    with pytest.raises(PostcastError, match="bound"):
        sce_ua(rastrigin, [1, 0], [0, 1])

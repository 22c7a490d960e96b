import numpy as np
import torch
from scipy.optimize import lsq_linear

from postcast.training.newton import minimise


def test_bounded_least_squares_end_where_scipy_ends():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(60, 12, 5)) + rng.normal(size=(60, 12, 1))
    target = rng.normal(size=(60, 12))
    a, b = torch.tensor(design), torch.tensor(target)

    def objective(x, problems):
        rows = a[problems]
        residual = torch.einsum("bij,jb->bi", rows, x) - b[problems]
        gradient = torch.einsum("bij,bi->jb", rows, residual)
        return residual.square().sum(1) / 2, gradient, torch.einsum("bij,bik->jkb", rows, rows)

    start = torch.zeros(5, 60, dtype=torch.float64)
    found = minimise(objective, start, start - 0.1, start + 0.3, tolerance=1e-12)
    expected = [lsq_linear(*p, (-0.1, 0.3), "bvls").x for p in zip(design, target, strict=True)]
    np.testing.assert_allclose(found.x.T, expected, atol=1e-6)
    assert found.converged.all()


def rosenbrock(point, problems):
    x, y = point
    gradient = torch.stack([2 * (x - 1) - 400 * x * (y - x * x), 200 * (y - x * x)])
    hessian = torch.stack([2 - 400 * y + 1200 * x * x, -400 * x, -400 * x, 200 + 0 * x])
    return (1 - x) ** 2 + 100 * (y - x * x) ** 2, gradient, hessian.reshape(2, 2, -1)


STARTS = torch.tensor([[-1.2, 0.0, 1.0], [1.0, 3.0, 1.0]], dtype=torch.float64)
NO_BOUND = torch.tensor(-torch.inf, dtype=torch.float64)


def test_each_problem_leaves_rosenbrocks_valley_in_its_own_time():
    found = minimise(rosenbrock, STARTS, NO_BOUND, tolerance=1e-14, iterations=500)
    np.testing.assert_allclose(found.x, 1, atol=1e-6)
    assert found.evaluations[2] == 1 < found.evaluations[0]


def test_running_out_of_iterations_is_recorded():
    assert minimise(rosenbrock, STARTS, NO_BOUND, iterations=3).converged.tolist() == [0, 0, 1]

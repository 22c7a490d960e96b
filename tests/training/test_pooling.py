import numpy as np
import torch

from postcast.distributions.symmetric import Normal
from postcast.training.pooling import Prior, SiteCases, laplace


def test_with_known_variances_the_posterior_is_that_of_the_one_way_normal_model():
    counts, tau, width = np.array([2, 5, 9, 0]), 0.8, 1.5
    present = np.arange(9) < counts[:, None]
    y = np.random.default_rng(0).normal(1, 1, present.shape) * present
    zero = torch.zeros(1, 4, 9, dtype=torch.float64)
    cases = SiteCases(
        zero[..., None] + 1, zero, zero, zero + torch.tensor(y), zero + torch.tensor(present)
    )
    prior = torch.tensor([[0, 0, 0], [width, 1e-6, 1e-6], [tau, 1e-6, 1e-6]], dtype=torch.float64)
    found = laplace(
        cases, lambda mean, sd, y: Normal(mean, sd).log_score(y), Prior(*prior[:, None])
    )
    covariance = np.linalg.inv(np.linalg.inv(width**2 + tau**2 * np.eye(4)) + np.diag(counts))
    assert found.converged.all()
    np.testing.assert_allclose(found.sites[0, :, 0], covariance @ y.sum(1), rtol=1e-6)
    np.testing.assert_allclose(
        found.marginal_covariance[0, :, 0, 0], covariance.diagonal(), rtol=1e-6
    )

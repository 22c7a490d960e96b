"""The forecast that follows from a normal posterior of the coefficients."""

import numpy as np
import torch
from torch import Tensor, nn


class Predictive(nn.Module):
    """Maps regressors, the ensemble's mean and its variance to the moments of a mixture.

    `mean` (..., p) and `covariance` (..., p, p) describe (β, log c, log d), and broadcast against
    the cases. The doubt about β adds to every component's variance, which is exact for the normal
    family. The doubt about c and d spreads the components over the log of the variance, at the
    nodes of Gauss-Hermite quadrature, and so thickens the tails without any random draw.
    """

    mean: Tensor
    covariance: Tensor

    def __init__(self, mean: Tensor, covariance: Tensor, components: int) -> None:
        super().__init__()
        self.register_buffer("mean", mean)
        self.register_buffer("covariance", covariance)
        self.components = components

    def forward(self, design: Tensor, offset: Tensor, spread: Tensor) -> tuple[Tensor, Tensor]:
        """The location (...) and each component's standard deviation (..., component)."""
        location = offset + (design * self.mean[..., :-2]).sum(-1)
        doubt = torch.einsum("...i,...ij,...j->...", design, self.covariance[..., :-2, :-2], design)
        nodes, weights = map(design.new_tensor, quadrature(3))
        root = torch.linalg.cholesky(self.covariance[..., -2:, -2:])
        points = self.mean[..., -2:, None] + root @ torch.cartesian_prod(nodes, nodes).T
        c, d = points.exp().unbind(-2)
        logs, weights = (c + d * spread[..., None]).log(), weights.outer(weights).flatten()
        centre = (logs @ weights)[..., None]
        variance = ((logs - centre) ** 2 @ weights)[..., None]
        if self.components == 1:
            logs = centre + variance / 2
        else:
            logs = centre + variance.sqrt() * design.new_tensor(quadrature(self.components)[0])
        return location, (logs.exp() + doubt[..., None]).sqrt()


def quadrature(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights that stand for a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()

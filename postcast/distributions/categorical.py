"""Probabilities of ordered categories."""

from typing import ClassVar

import torch
from torch import Tensor

from postcast.datasets.cases.thresholds import tie_margin
from postcast.distributions.base import Distribution


class Categorical(Distribution):
    """`probabilities` (..., K) of the categories that K − 1 ascending `edges` part.

    A value equal to an edge belongs below it, because events are "above" a threshold. The CDF is
    known at the edges alone; it is NaN elsewhere, as is all that needs a value.

    Args:
        probabilities: They sum to one along the last axis.
        edges: The values between the categories.

    >>> import postcast as pc, torch
    >>> dry_or_wet = pc.nn.Categorical(torch.tensor([0.7, 0.3]), torch.tensor([1.0]))
    >>> round(dry_or_wet.exceedance(torch.tensor(1.0)).item(), 3)
    0.3
    """

    parameter_names: ClassVar[tuple[str, ...]] = ("probabilities", "edges")
    event_dims: ClassVar[dict[str, str]] = {"probabilities": "category", "edges": "edge"}

    def __init__(self, probabilities: Tensor, edges: Tensor) -> None:
        self.probabilities, self.edges = probabilities, edges

    @property
    def like(self) -> Tensor:
        return self.probabilities[..., 0]

    def category(self, y: Tensor) -> Tensor:
        return (y[..., None] > self.edges + tie_margin(self.edges)).sum(-1)

    def cdf(self, x: Tensor) -> Tensor:
        on_edge = torch.isclose(x[..., None], self.edges, rtol=1e-9, atol=1e-13)
        below = (self.probabilities.cumsum(-1)[..., :-1] * on_edge).amax(-1).clamp(0, 1)
        return torch.where(on_edge.any(-1), below, torch.nan)

    def cdf_below(self, x: Tensor) -> Tensor:
        """Known where an edge lies just below `x`, as `thresholds.category_edges` puts one."""
        return self.cdf(x - 2 * tie_margin(x))

    def log_score(self, y: Tensor) -> Tensor:
        """Minus the log of the observed category's probability; no density's score compares."""
        categories = torch.arange(self.probabilities.shape[-1], device=y.device)
        observed = self.category(y)[..., None] == categories
        return -(self.probabilities * observed).sum(-1).log() + 0 * y

    def quantile(self, p: Tensor) -> Tensor:
        return (self.like + p) * torch.nan

    def crps(self, y: Tensor) -> Tensor:
        return self.quantile(y)

    def mean(self) -> Tensor:
        return self.like * torch.nan

    def std(self) -> Tensor:
        return self.mean()

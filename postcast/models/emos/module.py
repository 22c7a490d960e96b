"""The EMOS equations, as a PyTorch module."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from postcast.distributions.base import Distribution
from postcast.distributions.families import build
from postcast.models.emos.family import FAMILIES, SHAPE_BOUNDS, parameters


@dataclass(frozen=True)
class Equations:
    """mean = a + Σ bᵢ·xᵢ, and sd = √(c + d·S²)·exp(Σ eⱼ·hⱼ) or exp(c + d·log S + Σ eⱼ·hⱼ)."""

    family: str = "normal"
    log_link: bool = False
    forecasts: tuple[str, ...] = ("",)  #: the first xᵢ, ensemble means, whose bᵢ is not negative
    predictors: tuple[str, ...] = ()  #: the other xᵢ
    spread_predictors: tuple[str, ...] = ()  #: the hⱼ
    lower: float | None = None
    upper: float | None = None
    squared: bool = False  #: whether the equations describe the quantity's square root

    @property
    def mean_terms(self) -> int:
        """The number of xᵢ, which is also the position of S among the inputs."""
        return len(self.forecasts) + len(self.predictors)

    @property
    def has_shape(self) -> bool:
        return FAMILIES[self.family].has_shape

    @property
    def names(self) -> list[str]:
        """The coefficients, in order."""
        return [
            "a",
            *(f"b_{name}" if name else "b" for name in (*self.forecasts, *self.predictors)),
            "c",
            "d",
            *(f"e_{name}" for name in self.spread_predictors),
            *["shape"] * self.has_shape,
        ]

    def limits(self, least_variance: float = 0.0) -> tuple[list[float], list[float]]:
        """The lower and upper bound of each coefficient."""
        lower = [-math.inf, *[0.0] * len(self.forecasts), *[-math.inf] * len(self.predictors)]
        lower += [0.5 * math.log(least_variance or 1e-300) if self.log_link else least_variance, 0]
        lower += [-math.inf] * len(self.spread_predictors)
        upper = [math.inf] * len(lower)
        if self.has_shape:
            return [*lower, SHAPE_BOUNDS[0]], [*upper, SHAPE_BOUNDS[1]]
        return lower, upper

    @property
    def forecast_family(self) -> str:
        return f"squared:{self.family}" if self.squared else self.family

    @property
    def bounds(self) -> dict[str, float]:
        limits = {
            "lower": -math.inf if self.lower is None else self.lower,
            "upper": math.inf if self.upper is None else self.upper,
        }
        return {name: limits[name] for name in FAMILIES[self.family].bounds}

    def parameters(self, coefficients: Tensor, *inputs: Tensor) -> dict[str, Tensor]:
        """The family's parameters, from coefficients on a last axis and the xᵢ, S and hⱼ."""
        k = self.mean_terms
        a, *rest = coefficients.unbind(-1)
        b, (c, d), e = rest[:k], rest[k : k + 2], rest[k + 2 :]
        mean = sum((slope * x for slope, x in zip(b, inputs[:k], strict=True)), a)
        spread = inputs[k]
        sd = (c + d * spread.log()).exp() if self.log_link else (c + d * spread * spread).sqrt()
        for slope, h in zip(e, inputs[k + 1 :], strict=False):
            sd = sd * (slope * h).exp()
        return parameters(self.family, mean, sd, e[-1] if self.has_shape else 0.0)


class EMOSModule(nn.Module):
    """Maps an ensemble's mean and standard deviation to a distribution, differentiably.

    `coefficients` is (..., coefficient) and broadcasts against the inputs. With more terms than
    the default, the inputs are the xᵢ, S and the hⱼ of `equations`, in that order.

    >>> module = EMOSModule(torch.tensor([0.0, 1.0, 1.0, 0.0]))
    >>> module(torch.tensor(3.0), torch.tensor(1.0)).crps(torch.tensor(3.0)).backward()
    """

    lower: Tensor
    upper: Tensor

    def __init__(self, coefficients: Tensor, equations: Equations | None = None) -> None:
        super().__init__()
        self.equations = equations or Equations()
        self.coefficients = nn.Parameter(coefficients)
        for name, limits in zip(("lower", "upper"), self.equations.limits(), strict=True):
            self.register_buffer(name, coefficients.new_tensor(limits), persistent=False)

    def forward(self, *inputs: Tensor) -> Distribution:
        bounded = torch.clamp(self.coefficients, self.lower, self.upper)
        given = self.equations.parameters(bounded, *inputs)
        bounds = {name: bounded.new_tensor(v) for name, v in self.equations.bounds.items()}
        return build(self.equations.forecast_family, {**given, **bounds})

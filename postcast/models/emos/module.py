"""The EMOS equations, as a PyTorch module."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import torch
from torch import Tensor, nn

from postcast.distributions.base import Distribution
from postcast.distributions.families import build
from postcast.errors import PostcastError, suggest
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


class _Confined(torch.autograd.Function):
    """A clamp from which a value can return: past a bound, a gradient that leads inward stays."""

    @staticmethod
    def forward(values: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        return torch.clamp(values, lower, upper)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, ...], output: Tensor) -> None:
        ctx.save_for_backward((output - inputs[0]).sign().detach())

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        (inward,) = ctx.saved_tensors
        # At a variance of zero the gradient is vast, and would stall Adam for thousands of steps.
        returning = inward * (inward * gradient).clamp(-1, 0)
        return torch.where(inward == 0, gradient, returning), None, None


class EMOSModule(nn.Module):
    """Maps an ensemble's mean and standard deviation to a distribution, differentiably.

    By default that is N(a + b·x̄, c + d·S²). With more terms, the inputs are the xᵢ, S and the hⱼ
    of `equations`, in that order. A coefficient that a step takes past its bound counts as on it,
    and can return. A case with a missing input has no forecast and no effect on the gradient.

    Args:
        coefficients: a, b, c and d on the last axis. The other axes broadcast against the inputs.
            Default: one set that leaves the ensemble's mean as it is, and adds 1 to its variance.
        equations: The terms and links, as a fitted model's `module.equations` has them.
        family: The predictive family, where no `equations` are given.
        lower: The lower bound of a censored or truncated `family`.
        upper: Its upper bound.

    >>> import postcast as pc, torch
    >>> module = pc.nn.EMOS([0.0, 1.0, 1.0, 0.0])
    >>> module(torch.tensor(3.0), torch.tensor(1.0)).crps(torch.tensor(3.0)).backward()
    >>> module.coefficients.grad[2:].numpy().round(3)  # for c and d
    array([0.117, 0.117])
    """

    lower: Tensor
    upper: Tensor

    def __init__(
        self,
        coefficients: Tensor | Sequence[float] | None = None,
        equations: Equations | None = None,
        *,
        family: str = "normal",
        lower: float | None = 0.0,
        upper: float | None = None,
    ) -> None:
        super().__init__()
        if family not in FAMILIES:
            raise PostcastError(f"unknown family {family!r}; {suggest(family, FAMILIES)}")
        self.equations = equations or Equations(family, lower=lower, upper=upper)
        names = self.equations.names
        if coefficients is None:
            coefficients = [float(name in ("b", "c", "d")) for name in names]
        if not (isinstance(coefficients, Tensor) and coefficients.is_floating_point()):
            coefficients = torch.as_tensor(coefficients, dtype=torch.float64)
        if coefficients.shape[-1:] != (len(names),):
            raise PostcastError(f"the last axis must hold the coefficients {', '.join(names)}")
        self.coefficients = nn.Parameter(coefficients)
        limits = self.equations.limits(least_variance=torch.finfo(coefficients.dtype).eps)
        for name, values in zip(("lower", "upper"), limits, strict=True):
            self.register_buffer(name, coefficients.new_tensor(values), persistent=False)

    def bounded(self) -> Tensor:
        """The coefficients as they count: each within its bounds."""
        return _Confined.apply(self.coefficients, self.lower, self.upper)

    def forward(self, *inputs: Tensor) -> Distribution:
        equations = self.equations
        if len(inputs) != (count := equations.mean_terms + 1 + len(equations.spread_predictors)):
            raise PostcastError(
                f"these equations take {count} inputs, not {len(inputs)}; "
                "postcast.nn.CaseTensors(data, model=model).inputs holds them"
            )
        coefficients = self.bounded()
        missing = reduce(
            torch.logical_or, (x.isnan() for x in inputs), coefficients.isnan().any(-1)
        )
        given = equations.parameters(*(x.nan_to_num(1.0) for x in (coefficients, *inputs)))
        given = {name: torch.where(missing, torch.nan, values) for name, values in given.items()}
        bounds = {name: coefficients.new_tensor(at) for name, at in equations.bounds.items()}
        return build(equations.forecast_family, {**given, **bounds})

    def extra_repr(self) -> str:
        shape = tuple(self.coefficients.shape[:-1])
        return f"{self.equations.forecast_family}, {', '.join(self.equations.names)} on {shape}"

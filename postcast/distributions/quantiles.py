"""A distribution given by some of its quantiles."""

import math
from typing import ClassVar

import torch
from torch import Tensor

from postcast.distributions.base import Distribution, Number, positive, tensors


class Quantiles(Distribution):
    """`values` (..., K) at the ascending `levels` (..., K), confined to [lower, upper].

    The CDF is linear between the values. Equal values make a point mass, and values that cross
    are sorted. Each tail is exponential, with the scale of the logistic law through the two
    outermost quantiles; what it holds beyond a bound lies on that bound. The CRPS and the mean
    are closed forms.

    Args:
        values: The quantiles.
        levels: Their probabilities.
        lower: The least possible value.
        upper: The greatest possible value.

    >>> import postcast as pc, torch
    >>> given = pc.nn.Quantiles(torch.tensor([0.0, 4.0]), torch.tensor([0.1, 0.9]))
    >>> round(given.cdf(torch.tensor(1.0)).item(), 3)
    0.3
    """

    parameter_names: ClassVar[tuple[str, ...]] = ("values", "levels", "lower", "upper")
    event_dims: ClassVar[dict[str, str]] = {"values": "quantile", "levels": "quantile"}
    holds_values = True

    def __init__(
        self, values: Tensor, levels: Tensor, lower: Number = -math.inf, upper: Number = math.inf
    ) -> None:
        values, levels = tensors(values, levels)
        if values.shape[-1] == 1:
            values, levels = (torch.cat([each, each], -1) for each in (values, levels))
        if (values[..., 1:] < values[..., :-1]).any():
            values = values.sort(-1).values
        _, self.lower, self.upper = tensors(values[..., 0], lower, upper)
        values = values.clamp(self.lower[..., None], self.upper[..., None])
        # One missing quantile leaves the case without a forecast.
        self.values = values + 0 * values.sum(-1, keepdim=True)
        self.levels = levels.expand_as(self.values)
        self.first, self.last = self.values[..., 0], self.values[..., -1]
        self.low_mass, self.high_mass = self.levels[..., 0], 1 - self.levels[..., -1]
        self.low_scale, self.high_scale = self._tail_scale(0, 1), self._tail_scale(-2, -1)

    def _tail_scale(self, i: int, j: int) -> Tensor:
        odds = (self.levels[..., j].logit() - self.levels[..., i].logit()).clamp(min=1e-12)
        return positive((self.values[..., j] - self.values[..., i]) / odds)

    @property
    def like(self) -> Tensor:
        return self.first

    def _low_tail(self, x: Tensor) -> Tensor:
        """The lower tail's mass below `x`, were there no bound."""
        return self.low_mass * _decay(self.first - x, self.low_scale)

    def _high_tail(self, x: Tensor) -> Tensor:
        return self.high_mass * _decay(x - self.last, self.high_scale)

    def _mass(self, x: Tensor, inclusive: bool) -> Tensor:
        before = torch.le if inclusive else torch.lt
        count = before(self.values, x[..., None]).sum(-1)
        mass = _between(x, count, self.values, self.levels)
        mass = torch.where(count == 0, self._low_tail(x), mass)
        mass = torch.where(count == self.values.shape[-1], 1 - self._high_tail(x), mass)
        # A tail without width is a point mass on the outermost quantile.
        mass = torch.where((count == 0) & (self.values[..., 1] == self.first), 0, mass)
        flat = (count == self.values.shape[-1]) & (self.values[..., -2] == self.last)
        mass = torch.where(flat | before(self.upper, x), 1, mass)
        return torch.where(before(self.lower, x), mass, 0) + 0 * self.first

    def cdf(self, x: Tensor) -> Tensor:
        return self._mass(x, inclusive=True)

    def cdf_below(self, x: Tensor) -> Tensor:
        return self._mass(x, inclusive=False)

    def quantile(self, p: Tensor) -> Tensor:
        count = (self.levels < p[..., None]).sum(-1)
        inner = _between(p, count, self.levels, self.values)
        tiny = torch.finfo(p.dtype).tiny
        low = (p.clamp(min=tiny) / self.low_mass.clamp(min=tiny)).log().clamp(max=0)
        high = ((1 - p).clamp(min=tiny) / self.high_mass.clamp(min=tiny)).log().clamp(max=0)
        low = torch.where(self.values[..., 1] > self.first, self.low_scale * low, 0)
        high = torch.where(self.values[..., -2] < self.last, self.high_scale * high, 0)
        return (inner + low - high).clamp(self.lower, self.upper)

    def log_score(self, y: Tensor) -> Tensor:
        count = (self.values <= y[..., None]).sum(-1)
        (x0, x1), (p0, p1) = _ends(self.values, count), _ends(self.levels, count)
        density = (p1 - p0) / positive(x1 - x0)
        density = torch.where(count == 0, self._low_tail(y) / self.low_scale, density)
        density = torch.where(y >= self.last, self._high_tail(y) / self.high_scale, density)
        mass = self.cdf(y) - self.cdf_below(y)
        score = -torch.where(mass > 1e-12, mass, density).log()
        return torch.where((y < self.lower) | (y > self.upper), torch.inf, score)

    def crps(self, y: Tensor) -> Tensor:
        """∫ F² up to y and ∫ (1 − F)² from there, piece by piece."""
        inside = y.clamp(self.lower, self.upper)
        left, right = self.values[..., :-1], self.values[..., 1:]
        start, end = self.levels[..., :-1], self.levels[..., 1:]
        width = right - left
        before = torch.minimum((inside[..., None] - left).clamp(min=0), width)
        at = start + (end - start) * before / positive(width)
        inner = before * _mean_square(start, at) + (width - before) * _mean_square(1 - at, 1 - end)
        low = _tail_crps(self.first - inside, self.low_mass, self.low_scale)
        high = _tail_crps(inside - self.last, self.high_mass, self.high_scale)
        cut_off = self.low_scale * self._low_tail(self.lower) ** 2
        cut_off = cut_off + self.high_scale * self._high_tail(self.upper) ** 2
        return inner.sum(-1) + low + high - cut_off / 2 + (y - inside).abs()

    def mean(self) -> Tensor:
        middles = (self.values[..., 1:] + self.values[..., :-1]) / 2
        inner = (middles * self.levels.diff(dim=-1)).sum(-1)
        low = self.low_scale * (self.low_mass - self._low_tail(self.lower))
        high = self.high_scale * (self.high_mass - self._high_tail(self.upper))
        return inner + self.low_mass * self.first - low + self.high_mass * self.last + high

    def _breaks(self, shape: torch.Size) -> Tensor:
        steps = self.first.new_tensor([1.0, 3.0, 8.0, 16.0, 30.0])
        low = self.first[..., None] - self.low_scale[..., None] * steps
        high = self.last[..., None] + self.high_scale[..., None] * steps
        breaks = torch.cat([low, self.values, high], -1).detach()
        breaks = breaks.clamp(self.lower[..., None], self.upper[..., None])
        return breaks.expand(*shape, -1).movedim(-1, 0)

    def std(self) -> Tensor:
        mean = self.mean()
        a, b = (part - mean[..., None] for part in (self.values[..., :-1], self.values[..., 1:]))
        variance = (_mean_square(a, b) * self.levels.diff(dim=-1)).sum(-1)
        for offset, room, mass, scale in (
            (mean - self.first, self.first - self.lower, self.low_mass, self.low_scale),
            (self.last - mean, self.upper - self.last, self.high_mass, self.high_scale),
        ):
            # The first two moments of an exponential that stops at the bound.
            z = torch.minimum(room, 700 * scale) / scale
            first, second = scale * -(-z).expm1(), 2 * scale**2 * (1 - (1 + z) * (-z).exp())
            variance = variance + mass * (offset**2 + 2 * offset * first + second)
        return variance.clamp(min=0).sqrt()


def _decay(distance: Tensor, scale: Tensor) -> Tensor:
    """exp(−distance / scale), with no infinity to reach a gradient."""
    return (-torch.minimum(distance.clamp(min=0), 700 * scale.detach()) / scale).exp()


def _mean_square(a: Tensor, b: Tensor) -> Tensor:
    """The mean of the square of a line from `a` to `b`."""
    return (a * a + a * b + b * b) / 3


def _tail_crps(beyond: Tensor, mass: Tensor, scale: Tensor) -> Tensor:
    """A whole tail's part of the CRPS, for an observation that lies `beyond` its start."""
    reached = mass * (1 - _decay(beyond, scale))
    return beyond.clamp(min=0) - 2 * scale * reached + scale * mass**2 / 2


def _ends(knots: Tensor, count: Tensor) -> tuple[Tensor, Tensor]:
    """The knots before and after position `count`."""
    knots, last = knots.expand(*count.shape, -1), knots.shape[-1] - 1
    before, after = ((count - step).clamp(0, last)[..., None] for step in (1, 0))
    return knots.gather(-1, before)[..., 0], knots.gather(-1, after)[..., 0]


def _between(x: Tensor, count: Tensor, xs: Tensor, ys: Tensor) -> Tensor:
    """Linear interpolation at `x`, which follows `count` of the knots. Level beyond the ends."""
    (x0, x1), (y0, y1) = _ends(xs, count), _ends(ys, count)
    return torch.lerp(y0, y1, ((x - x0) / positive(x1 - x0)).clamp(0, 1))

"""Distributions of angles, scored by the circular CRPS of Grimit et al. (2006).

That is E α(X, y) − ½·E α(X, X′), where α is the distance along the circle. The mean is the mean
direction, and the sd the root mean square of α about it. Quantiles run clockwise from the point
opposite the mean, so that a 90 % interval may be 340 to 20. The CDF runs clockwise from zero.
"""

import math
from abc import abstractmethod
from typing import ClassVar

import torch
from torch import Tensor

from postcast.datasets.cases.angles import wrapped
from postcast.distributions.base import Distribution, Number, positive, tensors
from postcast.distributions.categorical import Categorical
from postcast.distributions.ensemble import Ensemble
from postcast.distributions.symmetric import Normal

# Up to this sd, in radians, only the nearest windings count; beyond it, 16 harmonics suffice.
_NARROW = 0.5
_HARMONICS = 16
_STAND_INS = 200  # quantiles that stand for a law which has no circular form


class Circular(Distribution):
    """A distribution on a circle of circumference `turn`."""

    turn: Tensor

    @abstractmethod
    def ranks(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """The mass from the point opposite the mean to `y`: without `y` itself, and with it."""


def on_circle(distribution: Distribution, turn: float) -> Distribution:
    """`distribution` wound round a circle."""
    if isinstance(distribution, Circular | Categorical):
        return distribution
    if isinstance(distribution, Ensemble):
        return CircularEnsemble(distribution.members, distribution.weights, turn)
    if isinstance(distribution, Normal):
        return WrappedNormal(distribution.loc, distribution.scale, turn)
    like = distribution.like
    levels = (torch.arange(_STAND_INS, dtype=like.dtype, device=like.device) + 0.5) / _STAND_INS
    members = distribution.quantile(levels.reshape(-1, *[1] * like.ndim))
    return CircularEnsemble(members.movedim(0, -1), None, turn)


class CircularEnsemble(Circular):
    """Angles `members` (..., M), with optional `weights`. NaN members are left out."""

    holds_values = True

    def __init__(self, members: Tensor, weights: Tensor | None, turn: float) -> None:
        self.turn = members.new_tensor(turn)
        self._from_zero = Ensemble(members % turn, weights)
        self._angles, self._weights = self._from_zero._masses()
        phase = self._angles * (math.tau / turn)
        east, north = ((self._weights * part).sum(-1) for part in (phase.sin(), phase.cos()))
        self._centre = torch.atan2(east, north) * (turn / math.tau)
        if members.shape[-1] == 1:
            self._centre = members[..., 0]  # exactly
        self._offsets = Ensemble(self._offset(members, self._centre[..., None]), weights)

    def _offset(self, angles: Tensor, centre: Tensor) -> Tensor:
        # Brought into one turn first, so that 360 and 0 stay tied to the last digit.
        return wrapped(angles % self.turn - centre, self.turn)

    @property
    def like(self) -> Tensor:
        return self._centre

    def cdf(self, x: Tensor) -> Tensor:
        return self._from_zero.cdf(x)

    def ranks(self, y: Tensor) -> tuple[Tensor, Tensor]:
        offset = self._offset(y, self._centre)
        return self._offsets.cdf_below(offset), self._offsets.cdf(offset)

    def quantile(self, p: Tensor) -> Tensor:
        return _from_north(self._centre + self._offsets.quantile(p), self.turn)

    def log_score(self, y: Tensor) -> Tensor:
        return self._offsets.log_score(y)

    def mean(self) -> Tensor:
        return _from_north(self._centre, self.turn)

    def std(self) -> Tensor:
        return (self._offsets.std() ** 2 + self._offsets.mean() ** 2).sqrt()

    def crps(self, y: Tensor) -> Tensor:
        """The Brier score of lying in a half circle, integrated as that half turns by 180°.

        This needs one sort, where the definition needs all pairs of members.
        """
        half = self.turn / 2
        angles, weights = torch.broadcast_tensors(self._angles - y[..., None], self._weights)
        angles = angles % self.turn
        inside = angles < half  # the half starts just after y, which then stays outside it
        passed, order = torch.where(inside, angles, angles - half).sort(-1)
        steps = torch.where(inside, -weights, weights).gather(-1, order)
        first = (weights * inside).sum(-1, keepdim=True)
        shares = torch.cat([first, first + steps.cumsum(-1)], -1)
        ends = torch.zeros_like(first)
        return (shares**2 * passed.diff(dim=-1, prepend=ends, append=ends + half)).sum(-1)

    def fair_crps(self, y: Tensor) -> Tensor:
        """For members of equal weight: the score of the law that they were drawn from."""
        score, count = self.crps(y), (self._weights > 0).sum(-1)
        distance = (self._weights * wrapped(self._angles - y[..., None], self.turn).abs()).sum(-1)
        return torch.where(count > 1, score - (distance - score) / (count - 1), torch.nan)


class WrappedNormal(Circular):
    """A normal law wound round the circle. With a large `scale` it is uniform.

    Args:
        loc: The mean direction.
        scale: The standard deviation before winding.
        turn: A full circle, in the same units.

    >>> import postcast as pc, torch
    >>> round(pc.nn.WrappedNormal(370.0, 20.0).mean().item(), 3)
    10.0
    """

    parameter_names: ClassVar[tuple[str, ...]] = ("loc", "scale", "turn")

    def __init__(self, loc: Number, scale: Number, turn: Number = 360.0) -> None:
        self.loc, scale, self.turn = tensors(loc, scale, turn)
        self._radians = math.tau / self.turn
        self.scale = scale
        self._sd = positive(scale * self._radians)

    @property
    def like(self) -> Tensor:
        return self.loc

    def _offset(self, x: Tensor) -> Tensor:
        return wrapped(x - self.loc, self.turn) * self._radians

    def _mass(self, z: Tensor) -> Tensor:
        """From −π to `z`, in radians from the mean."""
        near = sum(torch.special.ndtr((z + j * math.tau) / self._sd) for j in (-1, 0, 1)) - 1
        k, damping = _harmonics(self._sd)
        wide = 0.5 + (z / 2 + (damping * (k * z[..., None]).sin() / k).sum(-1)) / math.pi
        return torch.where(self._sd < _NARROW, near, wide)

    def _log_density(self, z: Tensor) -> Tensor:
        windings = torch.stack([(z + j * math.tau) / self._sd for j in (-1, 0, 1)])
        near = (-(windings**2) / 2).logsumexp(0) - (self._sd * math.sqrt(math.tau)).log()
        k, damping = _harmonics(self._sd.clamp(min=1))
        wide = (1 + 2 * (damping * (k * z[..., None]).cos()).sum(-1)) / math.tau
        return torch.where(self._sd < 1, near, wide.log())

    def cdf(self, x: Tensor) -> Tensor:
        def unwound(angle: Tensor) -> Tensor:
            z = self._offset(angle)
            return self._mass(z) + (((angle - self.loc) * self._radians - z) / math.tau).round()

        x = torch.minimum(x.clamp(min=0), self.turn)
        return (unwound(x) - unwound(torch.zeros_like(x))).clamp(0, 1)

    def ranks(self, y: Tensor) -> tuple[Tensor, Tensor]:
        mass = self._mass(self._offset(y))
        return mass, mass

    def quantile(self, p: Tensor) -> Tensor:
        upper = torch.maximum(p, 1 - p)
        # The normal's and the uniform's quantile both lie further out; Newton's method goes on.
        z = torch.minimum(self._sd * torch.special.ndtri(upper), math.pi * (2 * upper - 1))
        for _ in range(8 if (self._sd > _NARROW).any() else 0):
            step = (self._mass(z) - upper) / self._log_density(z).exp().clamp(min=1e-12)
            z = torch.where(self._sd > _NARROW, (z - step).clamp(0, math.pi), z)
        return _from_north(self.loc + torch.where(p < 0.5, -z, z) / self._radians, self.turn)

    def log_score(self, y: Tensor) -> Tensor:
        return -self._log_density(self._offset(y)) - self._radians.log()

    def crps(self, y: Tensor) -> Tensor:
        z = self._offset(y).abs()
        between = mean_distance(torch.zeros_like(self._sd), math.sqrt(2) * self._sd)
        return (mean_distance(z, self._sd) - between / 2) / self._radians

    def mean(self) -> Tensor:
        return _from_north(self.loc, self.turn)

    def std(self) -> Tensor:
        k, damping = _harmonics(self._sd)
        wide = math.pi**2 / 3 + 4 * ((k * math.pi).cos() * damping / k**2).sum(-1)
        return torch.where(self._sd < _NARROW, self._sd, wide.sqrt()) / self._radians


def mean_distance(z: Tensor, sd: Tensor) -> Tensor:
    """E α(X, z) for a wrapped normal X about zero, in radians, with 0 ≤ z ≤ π."""

    def excess(mean: Tensor) -> Tensor:
        t = mean / sd
        return mean * torch.special.ndtr(t) + sd * (-t * t / 2).exp() / math.sqrt(math.tau)

    near = 2 * excess(z) - z - 2 * excess(z - math.pi) - 2 * excess(-z - math.pi)
    k, damping = (part[..., ::2] for part in _harmonics(sd))
    wide = math.pi / 2 - 4 / math.pi * (damping * (k * z[..., None]).cos() / k**2).sum(-1)
    return torch.where(sd < _NARROW, near, wide)


def _harmonics(sd: Tensor) -> tuple[Tensor, Tensor]:
    """k = 1, 2, ... and E cos(k·X), on a last axis."""
    k = torch.arange(1, _HARMONICS + 1, dtype=sd.dtype, device=sd.device)
    return k, (-((k * sd.clamp(min=_NARROW)[..., None]) ** 2) / 2).exp()


def _from_north(angle: Tensor, turn: Tensor) -> Tensor:
    """In [0, turn), also for what rounding left just below zero."""
    angle = angle % turn
    return torch.where(angle > turn * (1 - 1e-12), 0, angle)

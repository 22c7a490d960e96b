"""The bounded distortion of the regimes' modes, and its misfit to the instruments.

Eqs. 9.3 to 9.6 of Tomás Sampedro (2009). Each of μ, ψ and ξ has the same parameters: a Fourier
series that multiplies its directional mean, and a factor on each of its first modes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from postcast.applications.waves.regional.modes import Modes
from postcast.distributions.gev import expm1_over
from postcast.models.directional_qq.power_law import term_names
from postcast.models.directional_qq.sectors import LEVELS, centres, fourier, gumbel_variate

GEV_PARAMETERS = ("mu", "psi", "xi")
_FACTOR, _WAVE = (0.4, 2.5), (-0.25, 0.25)
_SMALLEST_SCALE = 1e-3  # m: quantiles must rise with the level, whatever the distortion
_BATCH_VALUES = 2**18


@dataclass(frozen=True)
class Distortion:
    """The linear map from the parameters to μ, ψ and ξ."""

    modes: Sequence[Modes]
    harmonics: int
    scaled: int  #: how many modes have a factor

    @property
    def names(self) -> list[str]:
        return [*term_names(self.harmonics), *(f"mode{i + 1}" for i in range(self.scaled))]

    def _each(self, factor: float, wave: float) -> np.ndarray:
        return np.tile([factor, *[wave] * (2 * self.harmonics), *[factor] * self.scaled], 3)

    @property
    def identity(self) -> np.ndarray:
        """The parameters that change nothing."""
        return self._each(1.0, 0.0)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self._each(_FACTOR[0], _WAVE[0]), self._each(_FACTOR[1], _WAVE[1])

    def design(self, node: np.ndarray, sector: np.ndarray) -> np.ndarray:
        """The derivatives of μ, ψ and ξ in their parameters, on (3, cell, parameter)."""
        basis = fourier(centres(self.modes[0].directional.shape[1]), self.harmonics)[sector]
        first = slice(self.scaled)
        return np.stack(
            [
                np.hstack(
                    [
                        m.mean[node, None] * basis,
                        m.spatial[node, first] * m.directional[first].T[sector],
                    ]
                )
                for m in self.modes
            ]
        )

    def regimes(self, parameters: np.ndarray) -> np.ndarray:
        """μ, ψ and ξ on (3, node, sector)."""
        fields = np.stack([modes.field() for modes in self.modes])
        node, sector = np.indices(fields.shape[1:]).reshape(2, -1)
        change = self.design(node, sector) @ (parameters - self.identity).reshape(3, -1, 1)
        fields += change.reshape(fields.shape)
        fields[1] = np.maximum(fields[1], _SMALLEST_SCALE)
        return fields


@dataclass(frozen=True)
class Targets:
    """Quantiles to be met, flat. The misfit is Σ weight·(height − calibrated)²."""

    node: np.ndarray
    sector: np.ndarray
    level: np.ndarray
    height: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, height: np.ndarray, weight: np.ndarray, scale: np.ndarray) -> "Targets":
        """One term of eq. 9.6 from (node, sector, level) arrays; errors are relative to `scale`."""
        at = np.nonzero((weight > 0) & (scale > 0) & np.isfinite(height))
        relative = weight[at] / weight[at].sum() / np.broadcast_to(scale, weight.shape)[at] ** 2
        return cls(at[0], at[1], at[2], height[at], relative)

    def plus(self, other: "Targets", strength: float) -> "Targets":
        return Targets(
            np.r_[self.node, other.node],
            np.r_[self.sector, other.sector],
            np.r_[self.level, other.level],
            np.r_[self.height, other.height],
            np.r_[self.weight, strength * other.weight],
        )


class Objective(nn.Module):
    """J(Θ) for a batch of parameter vectors, plus `ridge` times their squared distance from none.

    The mean factors of μ and ψ, which any instrument determines, are not penalised.
    """

    def __init__(self, distortion: Distortion, targets: Targets, ridge: float = 0.0) -> None:
        super().__init__()
        fields = np.stack([modes.field() for modes in distortion.modes])
        sectors = fields.shape[2]
        cells, cell = np.unique(targets.node * sectors + targets.sector, return_inverse=True)
        node, sector = np.divmod(cells, sectors)
        penalty = np.full((3, len(distortion.names)), ridge)
        penalty[:2, 0] = 0
        self.base = nn.Buffer(torch.tensor(fields[:, None, node, sector]))
        self.design = nn.Buffer(torch.tensor(distortion.design(node, sector)).mT.contiguous())
        self.identity = nn.Buffer(torch.tensor(distortion.identity))
        self.penalty = nn.Buffer(torch.tensor(penalty.ravel()))
        self.cell = nn.Buffer(torch.tensor(cell))
        self.variate = nn.Buffer(torch.tensor(gumbel_variate(LEVELS)[targets.level]))
        self.height = nn.Buffer(torch.tensor(targets.height))
        self.weight = nn.Buffer(torch.tensor(targets.weight))

    def forward(self, parameters: Tensor) -> Tensor:
        change = parameters - self.identity
        by_cell = self.base + change.unflatten(1, (3, -1)).transpose(0, 1) @ self.design
        mu, psi, xi = (values.index_select(1, self.cell) for values in by_cell)
        rise = psi.clamp(min=_SMALLEST_SCALE) * self.variate * expm1_over(xi * self.variate)
        return (self.height - mu - rise) ** 2 @ self.weight + change**2 @ self.penalty

    def values(self, population: np.ndarray) -> np.ndarray:
        """J for each row of `population`, in pieces of bounded size."""
        with torch.no_grad():
            pieces = torch.tensor(population).split(max(1, _BATCH_VALUES // len(self.cell)))
            return torch.cat([self(piece) for piece in pieces]).numpy()

    def with_gradient(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        with torch.enable_grad():
            point = torch.tensor(parameters, requires_grad=True)
            value = self(point[None])[0]
            return value.item(), torch.autograd.grad(value, point)[0].numpy()

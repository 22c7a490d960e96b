"""The fitted power laws as a torch module, for export and for use inside other networks."""

import numpy as np
import torch
from torch import Tensor, nn

from postcast.models.directional_qq.power_law import Calibration


class PowerLawModule(nn.Module):
    """origin + b(θ)·(height − origin)^c(θ), with one row of coefficients for each fit."""

    def __init__(self, calibration: Calibration, origin: float = 0.0) -> None:
        super().__init__()
        law, plain = calibration.directional, calibration.plain
        self.directional = nn.Parameter(torch.tensor(np.stack([law.log_b, law.c], axis=1)))
        self.plain = nn.Parameter(torch.tensor(np.hstack([plain.log_b, plain.c])))
        term = np.arange(law.c.shape[1])
        self.frequency = nn.Buffer(torch.tensor(np.radians((term + 1) // 2)))
        self.phase = nn.Buffer(torch.tensor(np.pi / 2 * ((term % 2 == 1) | (term == 0))))
        self.origin = origin

    def forward(self, height: Tensor, direction: Tensor, row: Tensor) -> Tensor:
        """One value of each for a case. A NaN `direction` takes the direction-free law."""
        unknown = direction.isnan()[:, None]
        basis = torch.sin(torch.where(unknown, 0, direction[:, None]) * self.frequency + self.phase)
        law = (self.directional[row] * basis[:, None]).sum(-1)
        log_b, c = torch.where(unknown, self.plain[row], law).unbind(1)
        return self.origin + log_b.exp() * (height - self.origin).clamp(min=0) ** c

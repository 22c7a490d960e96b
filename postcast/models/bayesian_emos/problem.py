"""Cases as the hierarchy sees them: tensors in units of the raw forecast's error."""

from dataclasses import dataclass

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from postcast.distributions.families import build
from postcast.models import regressors
from postcast.models.bayesian_emos.settings import BayesianEMOSSettings
from postcast.models.emos.family import parameters
from postcast.training.pooling import Prior, SiteCases


@dataclass(frozen=True)
class Problem:
    """The settings, with the `scaling` learned in training, at the leads in hand."""

    settings: BayesianEMOSSettings
    scaling: xr.Dataset

    @property
    def names(self) -> list[str]:
        return self.scaling["regressor"].values.tolist()

    @property
    def unit(self) -> float:
        return self.scaling.attrs["unit"]

    def tensor(self, values: np.ndarray | list) -> Tensor:
        return torch.tensor(values, dtype=torch.float64, device=self.settings.device)

    def cases(self, raw: regressors.Inputs) -> tuple[SiteCases, np.ndarray]:
        """(lead, station, time) cases, and which of them have all that a forecast needs."""
        self.settings.check_possible(raw.observation)
        design = regressors.design(raw, self.scaling)
        complete = np.isfinite(design.sum(0) + raw.mean + raw.spread)
        present = regressors.usable(raw, design)
        bounds = self.settings.bounds()
        inside = min(max(0.0, bounds.get("lower", 0.0)), bounds.get("upper", np.inf))
        arrays = (
            np.where(complete, design, 0.0),
            np.where(complete, raw.mean, inside) / self.unit,
            np.where(complete, raw.spread, 0.0) / self.scaling.attrs["spread_unit"],
            np.where(present, raw.observation, inside) / self.unit,
            present,
        )
        h, *rest = (self.tensor(array).movedim(-3, -1) for array in arrays)
        tensors = (values.contiguous() for values in (h.movedim(0, -1), *rest))
        return SiteCases(*tensors), complete

    def score(self, mean: Tensor, sd: Tensor, y: Tensor) -> Tensor:
        family = self.settings.family
        bounds = {name: y.new_tensor(at) for name, at in self.settings.bounds(self.unit).items()}
        return build(family, {**parameters(family, mean, sd), **bounds}).log_score(y)

    def prior(self) -> Prior:
        """Weak priors about "the raw forecast is right, with errors of the usual size"."""
        slopes = len(self.names) - 1
        rows = [
            (0.0, 2.0, 0.3),  # the bias: centre and width of μ, and the median of τ
            *[(0.0, 0.5 / slopes**0.5, 0.1 / slopes**0.5)] * slopes,
            (-0.7, 2.0, 0.4),  # log c
            (-1.5, 1.5, 0.4),  # log d, for an ensemble variance of mean one
        ]
        values = self.tensor(rows).T[:, None].repeat(1, self.scaling.sizes["lead"], 1)
        return Prior(*values)


def learn_scaling(raw: regressors.Inputs, names: list[str], leads: np.ndarray) -> xr.Dataset:
    scaling = regressors.scaling(raw, names, leads)
    usable = regressors.usable(raw, regressors.design(raw, scaling), "bayesian-emos")
    spread = float(raw.spread[usable].mean()) or raw.unit**2
    return scaling.assign_attrs(unit=raw.unit, spread_unit=spread)

"""What the least-squares downscalers share: a linear mean with a distribution around it."""

from typing import Annotated, Literal

import pandas as pd
import torch
import xarray as xr
from pydantic import Field
from torch import Tensor, nn

from postcast.models.downscaling.base import DownscalingSettings, TrainingDays
from postcast.models.downscaling.network import NetworkModel
from postcast.training.amounts import NormalFamily, normal_family, on_linear_scale
from postcast.training.least_squares import LinearFit
from postcast.training.likelihood import censored_regression

Ridge = Annotated[float, Field(ge=0)] | Literal["auto"]


class LinearSettings(DownscalingSettings):
    family: NormalFamily = "auto"
    """`auto` is `squared:normal` for an amount such as rain, and `normal` otherwise."""


class LinearOutput(nn.Module):
    """loc = intercept + features·slopes, and a constant scale, for each station."""

    scale: Tensor

    def __init__(self, fitted: xr.Dataset) -> None:
        super().__init__()
        self.slopes = nn.Parameter(torch.tensor(fitted["slopes"].values))
        self.intercept = nn.Parameter(torch.tensor(fitted["intercept"].values))
        self.register_buffer("scale", torch.tensor(fitted["scale"].values))

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        loc = features @ self.slopes.T + self.intercept
        return loc, self.scale.expand_as(loc)


class LinearModel(NetworkModel):
    settings: LinearSettings

    def _network(self, fitted: xr.Dataset) -> nn.Module:
        return LinearOutput(fitted)

    def _target(self, cases: TrainingDays) -> tuple[str, Tensor]:
        """The family, and the observations on the scale on which the model is linear."""
        family = normal_family(self.settings.family, cases.observed, cases.amount)
        return family, self._tensor(on_linear_scale(cases.observed, family))

    def _output(
        self, family: str, fit: LinearFit, x: Tensor, y: Tensor, dim: str = "component"
    ) -> xr.Dataset:
        """The coefficients, and a scale that allows for their own error.

        Least squares takes a dry day for a value of zero, when it stands for any value below. So
        for an amount, a censored regression on the left-out estimates stretches the line.
        """
        slopes, intercept, scale = fit.slopes, fit.intercept, fit.error
        if family != "normal":
            left_out = y - (y - fit(x)) / (1 - fit.leverage)
            shift, stretch, scale = censored_regression(left_out, y)
            slopes, intercept = slopes * stretch[:, None], shift + stretch * intercept
        each = {"intercept": intercept, "scale": scale, "ridge": fit.ridge}
        arrays = {name: ("station", values.cpu().numpy()) for name, values in each.items()}
        return xr.Dataset(
            {"slopes": (("station", dim), slopes.cpu().numpy()), **arrays}, attrs={"family": family}
        )


def coefficient_rows(fitted: xr.Dataset, names: list[str]) -> pd.DataFrame:
    """The variables `names` and a column `pc1`, `pc2`, ... for each slope, a row for each fit."""
    slopes = fitted["slopes"].to_dataset("component")
    table = xr.merge([fitted[names].drop_attrs(), slopes.rename({c: f"pc{c}" for c in slopes})])
    dims = [dim for dim in fitted["slopes"].dims if dim != "component"]
    return table.to_dataframe(dims).reset_index()

"""EMOS from raw members to distribution parameters, in operations that ONNX has."""

import math

import numpy as np
import torch
import xarray as xr
from torch import Tensor, nn

from postcast.datasets.cases.layout import CASE, FORECASTS, case_array, moments, predictor
from postcast.models.base import Portable
from postcast.models.emos.inputs import Design
from postcast.training.annual_cycle import YEAR, days_since_2000


class _FromMembers(nn.Module):
    coefficients: Tensor
    bias: Tensor
    membership: Tensor

    def __init__(
        self, design: Design, coefficients: np.ndarray, bias: np.ndarray, members: list[str]
    ) -> None:
        super().__init__()
        self.design, self.equations, self.has_members = design, design.equations, bool(members)
        groups = [[name in group for group in design.groups.values()] for name in members]
        self.register_buffer("coefficients", torch.tensor(coefficients))
        self.register_buffer("bias", torch.tensor(bias))
        self.register_buffer("membership", torch.tensor(groups, dtype=torch.float64))

    def forward(self, *arguments: Tensor) -> tuple[Tensor, ...]:
        design, settings, given = self.design, self.design.settings, list(arguments)
        if self.has_members:
            means, spread = self._of_members(given.pop(0))
        else:
            mean, spread = given.pop(0), given.pop(0)
            if settings.transform:
                low, high = ((mean + side * spread).clamp(min=0).sqrt() for side in (-1, 1))
                mean, spread = (high + low) / 2, (high - low) / 2
            means = [mean]
        seasons = []
        if settings.harmonics:
            days = given.pop()[..., None]
            years = days / days.new_tensor(YEAR)
            angle = (years - years.floor()) * days.new_tensor(2 * math.pi)
            for n in range(1, settings.harmonics + 1):
                seasons += [(n * angle).sin(), (n * angle).cos()]
        named = dict(zip(_predictor_names(design), given, strict=True))
        inputs = [
            *means,
            *(named[name] for name in design.predictors),
            *seasons,
            *[self.bias] * settings.station_bias,
            spread.clamp(min=design.spread_floor),
            *(named[name] for name in settings.spread_predictors),
            *seasons,
        ]
        return tuple(self.equations.parameters(self.coefficients, *inputs).values())

    def _of_members(self, members: Tensor) -> tuple[list[Tensor], Tensor]:
        present = (~members.isnan()).to(members.dtype)
        members = torch.where(members.isnan(), torch.zeros_like(members), members)
        if self.design.settings.transform:
            members = members.clamp(min=0).sqrt()
        mean = members.sum(-1) / present.sum(-1)
        departures = (members - mean[..., None]) * present
        spread = ((departures * departures).sum(-1) / present.sum(-1)).sqrt()
        if not self.design.groups:
            return [mean], spread
        count = (present @ self.membership).clamp(min=1)
        return list((mean[..., None] + departures @ self.membership / count).unbind(-1)), spread


def _predictor_names(design: Design) -> list[str]:
    return list(dict.fromkeys([*design.predictors, *design.settings.spread_predictors]))


def portable(design: Design, state: xr.Dataset, members: list[str]) -> Portable:
    """`state` holds the coefficients and station biases in force, on (lead, station)."""
    bias = state["bias"].values if "bias" in state else np.zeros(1)
    module = _FromMembers(design, state["coefficients"].values, bias, members)

    def inputs(data: xr.Dataset) -> dict[str, Tensor]:
        data = data.reindex(lead=state["lead"].values, station=state["station"].values)
        if members:
            labelled = data["forecast"].assign_coords(member=data["member"].astype(str))
            arrays = {
                "forecast": labelled.reindex(member=members).transpose(*CASE, "member").values
            }
        else:
            names = FORECASTS[1:]
            arrays = {n: case_array(v, data) for n, v in zip(names, moments(data), strict=True)}
        for name in _predictor_names(design):
            arrays[f"predictor_{name}"] = case_array(predictor(data, name), data)
        if design.settings.harmonics:
            arrays["valid_days_since_2000"] = days_since_2000(data)
        return {name: torch.tensor(array, dtype=torch.float64) for name, array in arrays.items()}

    case = (2, state.sizes["lead"], state.sizes["station"])
    shapes: dict[str, tuple[int, ...]] = (
        {"forecast": (*case, len(members))} if members else dict.fromkeys(FORECASTS[1:], case)
    )
    shapes |= {f"predictor_{name}": case for name in _predictor_names(design)}
    if design.settings.harmonics:
        shapes["valid_days_since_2000"] = case[:2]
    hours = state["lead"].values / np.timedelta64(1, "h")
    equations = design.equations
    bounds = "".join(f", {name} bound {value:g}" for name, value in equations.bounds.items())
    return Portable(
        module,
        inputs,
        ("loc", "scale", *["shape"] * equations.has_shape),
        f"Inputs are (time, lead, station[, member]). Outputs are the parameters of a "
        f"{equations.family} distribution{bounds}"
        f"{', for the square root of the quantity' if equations.squared else ''}.",
        {name: torch.ones(shape, dtype=torch.float64) for name, shape in shapes.items()},
        {"lead_hours": hours.tolist(), "member": members},
    )

"""The networks of a deep ensemble, evaluated side by side."""

import itertools
import math

import torch
from torch import Tensor, nn

from postcast.models.emos.family import FAMILIES, SHAPE_BOUNDS

_UNKNOWN_RATE = 0.05  # the share of training cases whose station is hidden


class DistributionNetwork(nn.Module):
    """Maps standardised features, a station and a lead to a correction and a standard deviation.

    Both are in units of the raw forecast's error. Station 0 stands for any that is unknown;
    training hides the station now and then, so that it learns a forecast for those too.
    """

    def __init__(
        self,
        features: int,
        stations: int,
        leads: int,
        hidden: list[int],
        embedding: int,
        networks: int,
        family: str,
    ) -> None:
        super().__init__()
        self.has_shape = FAMILIES[family].has_shape
        self.station = nn.Parameter(0.1 * torch.randn(networks, stations + 1, embedding))
        self.lead = nn.Parameter(0.1 * torch.randn(networks, leads, embedding))
        sizes = [features + 2 * embedding, *hidden, 2 + self.has_shape]
        self.weights = nn.ParameterList(
            torch.randn(networks, a, b) / math.sqrt(a) for a, b in itertools.pairwise(sizes)
        )
        self.biases = nn.ParameterList(torch.zeros(networks, 1, b) for b in sizes[1:])
        # A station's own offsets reach the output directly: the commonest thing to learn.
        self.offsets = nn.Parameter(torch.zeros(networks, stations + 1, sizes[-1]))
        self.weights[-1].data.mul_(0.1)

    def forward(self, features: Tensor, station: Tensor, lead: Tensor) -> tuple[Tensor, ...]:
        """The correction, the standard deviation and the GEV's shape, each (network, case)."""
        if self.training:
            station = station * (torch.rand_like(features[:, 0]) >= _UNKNOWN_RATE)
        each = features.expand(self.station.shape[0], -1, -1)
        x = torch.cat(
            [each, self.station.index_select(1, station), self.lead.index_select(1, lead)], -1
        )
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            x = (x.relu() if depth else x) @ weight + bias
        x = x + self.offsets.index_select(1, station)
        # This is softplus, in operations that ONNX runs in double precision.
        sd = x[..., 1].relu() + (1 + (-x[..., 1].abs()).exp()).log() + 1e-4
        low, high = SHAPE_BOUNDS
        return x[..., 0], sd, low + (high - low) * x[..., -1].sigmoid()

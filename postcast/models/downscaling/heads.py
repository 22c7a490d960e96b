"""The output layers of the perceptron: from raw outputs to a distribution, and its loss.

Raw outputs lie on (..., station, output). Each head holds the stations' climate, so that raw
outputs of zero give it, and the network works on values of order one.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from postcast.distributions.censored import CensoredNormal
from postcast.distributions.gamma import BernoulliGamma
from postcast.distributions.symmetric import Normal

_LOG_LIMIT = 7.0  # on a scale or a shape, relative to the climate's


class Head(nn.Module, ABC):
    family: ClassVar[str]
    #: The default share of hidden units dropped in training. Noisy targets gain from it.
    dropout: ClassVar[float] = 0.0
    climate: Tensor  #: (statistic, station)
    thresholds: Tensor

    def __init__(self, climate: Tensor, thresholds: Tensor, amount: bool) -> None:
        super().__init__()
        self.register_buffer("climate", climate)
        self.register_buffer("thresholds", thresholds)
        self.amount = amount

    @classmethod
    def climate_of(cls, y: Tensor, thresholds: Tensor) -> Tensor:
        mean = y.nanmean(0)
        deviation = ((y - mean) ** 2).nanmean(0).sqrt()
        return torch.stack([mean.nan_to_num(), deviation.nan_to_num().clamp(min=1e-6)])

    @property
    def outputs(self) -> int:
        return len(self.climate)

    @abstractmethod
    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        """The loss of each case and station, for observations without gaps."""


class PointHead(Head):
    family = "point"

    @property
    def outputs(self) -> int:
        return 1

    def forward(self, raw: Tensor) -> tuple[Tensor, ...]:
        value = self.climate[0] + self.climate[1] * raw[..., 0]
        return (value.clamp(min=0) if self.amount else value,)

    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        return (raw[..., 0] - (y - self.climate[0]) / self.climate[1]) ** 2


class NormalHead(Head):
    family = "normal"

    def forward(self, raw: Tensor) -> tuple[Tensor, ...]:
        return self.climate[0] + self.climate[1] * raw[..., 0], self.climate[1] * _exp(raw[..., 1])

    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        return (CensoredNormal if self.amount else Normal)(*self(raw)).crps(y) / self.climate[1]


class EventHead(Head):
    family = "categorical"
    dropout = 0.2

    @classmethod
    def climate_of(cls, y: Tensor, thresholds: Tensor) -> Tensor:
        return _log_odds(y > thresholds[:, None, None], y)

    def forward(self, raw: Tensor) -> tuple[Tensor, ...]:
        above = (raw + self.climate.T).sigmoid().sort(descending=True).values
        padded = torch.cat([torch.ones_like(above[..., :1]), above, 0 * above[..., :1]], -1)
        return padded[..., :-1] - padded[..., 1:], self.thresholds.expand_as(above)

    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        event = (y[..., None] > self.thresholds).to(raw.dtype).expand_as(raw)
        return cross_entropy(raw + self.climate.T, event, reduction="none").mean(-1)


class RainHead(Head):
    """Its outputs are the log odds of rain, and the logs of a wet day's mean and shape."""

    family = "bernoulli-gamma"
    dropout = 0.2

    @classmethod
    def climate_of(cls, y: Tensor, thresholds: Tensor) -> Tensor:
        mean, deviation = super().climate_of(torch.where(y > 0, y, torch.nan), thresholds)
        shape = ((mean / deviation) ** 2).clamp(0.5, 20)
        return torch.stack([_log_odds(y > 0, y), mean.clamp(min=1e-6), shape])

    def forward(self, raw: Tensor) -> tuple[Tensor, ...]:
        odds, mean, shape = self.climate
        shape = shape * _exp(raw[..., 2])
        wet = (odds + raw[..., 0]).clamp(-15, 15).sigmoid()
        return wet, shape, mean * _exp(raw[..., 1]) / shape

    def loss(self, raw: Tensor, y: Tensor) -> Tensor:
        return BernoulliGamma(*self(raw)).log_score(y)


def _exp(raw: Tensor) -> Tensor:
    return raw.clamp(-_LOG_LIMIT, _LOG_LIMIT).exp()


def _log_odds(event: Tensor, y: Tensor) -> Tensor:
    return ((event.sum(-2).to(y.dtype) + 0.5) / (y.isfinite().sum(0) + 1)).logit()


HEADS: dict[str, type[Head]] = {
    "point": PointHead,
    "event": EventHead,
    "normal": NormalHead,
    "bernoulli-gamma": RainHead,
}

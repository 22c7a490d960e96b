"""The multilayer perceptron, with all stations in one network (Gutiérrez et al. 2004, §5.4–5.5)."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
import torch
import xarray as xr
from pydantic import Field
from torch import Tensor, nn

from postcast.datasets.config.field_source import Numbers
from postcast.errors import PostcastError
from postcast.models.downscaling.base import DownscalingSettings, TrainingDays
from postcast.models.downscaling.heads import HEADS, Head
from postcast.models.downscaling.network import NetworkModel
from postcast.models.keywords import takes
from postcast.training.minibatch import load_weights, seeded, train, weights_of

_ACTIVATIONS = {
    "silu": nn.functional.silu,
    "relu": torch.relu,
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
}
_TRAINING = {"epochs", "batch_size", "learning_rate", "patience"}


class MLPSettings(DownscalingSettings):
    family: Literal["auto", "point", "event", "normal", "bernoulli-gamma"] = "auto"
    """`auto` is `bernoulli-gamma` for an amount such as rain, and `normal` otherwise."""
    thresholds: Numbers | None = None
    """The events of the `event` family. If not given, the experiment's."""
    hidden: list[Annotated[int, Field(ge=1, le=10_000)]] = [64, 64]
    """The widths of the hidden layers. `[]` gives a plain perceptron."""
    activation: Literal["silu", "relu", "tanh", "sigmoid"] = "silu"
    """The function between the layers."""
    dropout: Annotated[float, Field(ge=0, lt=1)] | None = None
    """The share of hidden units left out in training. If not given, 0.2 for `bernoulli-gamma` and
    `event`, and else 0."""
    networks: Annotated[int, Field(ge=1, le=100)] = 5
    """How many networks are trained and averaged."""
    epochs: Annotated[int, Field(ge=1)] = 200
    """The most passes over the training cases."""
    batch_size: Annotated[int, Field(ge=1)] = 128
    """The cases in one step of training."""
    learning_rate: Annotated[float, Field(gt=0)] = 0.01
    """The optimiser's step size."""
    weight_decay: Annotated[float, Field(ge=0)] | None = None
    """The penalty on large weights. If not given, 500/cases, and at most 0.5. For data without
    noise, use 0."""
    patience: Annotated[int, Field(ge=1)] = 10
    """Training stops after this many epochs without a gain on the held-out cases."""
    validation: Annotated[float, Field(ge=0, lt=1)] = 0.2
    """The share of cases that each network holds out. 0 trains for all the epochs."""


class Perceptrons(nn.Module):
    """Networks of one shape, computed as a batch. The head gets the mean of their outputs.

    It maps (case, component) to the distribution's parameters, each on (case, station). A fitted
    `MLP` has one as its `module`; `untrained` makes one for tensors of your own.

    Args:
        spread: What each input is divided by.
        head: The output layer, which holds the stations' climate.
        settings: The options of `MLP`, of which it reads those that shape the networks.

    >>> import postcast as pc, torch
    >>> x, y = torch.randn(50, 3), torch.randn(50, 2)
    >>> loc, scale = pc.nn.MLP.untrained(x, y, hidden=[8])(x)
    >>> pc.nn.crps_loss(pc.nn.Normal(loc, scale), y).backward()
    """

    spread: Tensor

    def __init__(self, spread: Tensor, head: Head, settings: MLPSettings) -> None:
        super().__init__()
        self.register_buffer("spread", spread)
        self.head, self.activation = head, _ACTIVATIONS[settings.activation]
        self.dropout = nn.Dropout(head.dropout if settings.dropout is None else settings.dropout)
        sizes = [len(spread), *settings.hidden, head.climate.shape[1] * head.outputs]
        shapes = [(settings.networks, *pair) for pair in pairwise(sizes)]
        self.weights = nn.ParameterList(torch.zeros(shape) for shape in shapes)
        self.biases = nn.ParameterList(torch.zeros(count, 1, size) for count, _, size in shapes)

    @classmethod
    def untrained(cls, x: Tensor, y: Tensor, **options: Any) -> Self:
        """For inputs like `x` (case, component) and observations like `y` (case, station).

        It starts from the climate of `y`. `options` are those of `MLP`; `auto` is normal here.
        """
        settings = MLPSettings.parse(options, "mlp")
        kind = HEADS["normal" if settings.family == "auto" else settings.family]
        events = y.new_tensor(sorted(settings.thresholds or ()))
        head = kind(kind.climate_of(y, events), events, False)
        network = cls(x.std(0).clamp(min=1e-9), head, settings)
        network.initialise()
        return network.to(x)

    def initialise(self) -> None:
        """Random hidden layers. The last stays zero, so training starts from the climate."""
        for weight, bias in list(zip(self.weights, self.biases, strict=True))[:-1]:
            nn.init.normal_(weight, std=weight.shape[1] ** -0.5)
            nn.init.normal_(bias, std=0.3)

    def raw(self, scores: Tensor) -> Tensor:
        """(network, case, station, output)."""
        x = scores / self.spread
        for i, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            x = (self.dropout(self.activation(x)) if i else x) @ weight + bias
        return x.unflatten(-1, (self.head.climate.shape[1], self.head.outputs))

    def forward(self, scores: Tensor) -> tuple[Tensor, ...]:
        return self.head(self.raw(scores).mean(0))


class MLP(NetworkModel):
    """Downscales the fields with a multilayer perceptron for all stations.

    Each of a few networks holds out another block of time, which stops training early.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1], fields=True)
    >>> model = pc.MLP(hidden=[8], epochs=3).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'parametric'
    """

    method = "mlp"
    settings_class = MLPSettings
    settings: MLPSettings

    @takes(MLPSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    def _learn(self, cases: TrainingDays, shared: xr.Dataset) -> xr.Dataset:
        settings, name = self.settings, self._head_name(cases)
        x, y = self._tensor(cases.scores), self._tensor(cases.observed)
        events = self._tensor(np.unique(settings.thresholds or cases.thresholds).astype(float))
        head = HEADS[name](HEADS[name].climate_of(y, events), events, cases.amount)
        # Halfway to equal variances: minor components still count, but their noise does not rule.
        deviation = x.std(0).clamp(min=1e-9)
        network = Perceptrons((deviation * deviation.mean()).sqrt(), head, settings)
        held = self._held_out(len(x)).to(x.device)

        def loss(x: Tensor, y: Tensor, present: Tensor, counted: Tensor) -> Tensor:
            weight = counted.T[..., None] * present
            return (head.loss(network.raw(x), y) * weight).sum() / weight.sum().clamp(min=1)

        rows = (x.float(), y.nan_to_num(1.0).float(), y.isfinite().float())
        if name == "event":
            rows = (rows[0], y.nan_to_num(), rows[2])  # rounding must not move a value over an edge
        with seeded(settings.seed):
            network.initialise()
            network.to(x.device, torch.float32)
            head.thresholds = events
            validation = (*rows, held) if held.any() else None
            options = settings.model_dump(include=_TRAINING)
            decay = settings.weight_decay
            options["weight_decay"] = min(0.5, 500 / len(x)) if decay is None else decay
            course = train(network, loss, (*rows, ~held), validation, **options)
        losses = {"training_loss": course.training, "validation_loss": course.validation}
        fitted = weights_of(network.double()).assign_coords(
            epoch=1 + np.arange(len(course.training))
        )
        fitted.update({kind: ("epoch", values) for kind, values in losses.items() if values})
        family = "censored-normal" if name == "normal" and cases.amount else head.family
        attrs = {"family": family, "head": name, "amount": cases.amount}
        return fitted.assign(best_epoch=course.best_epoch).assign_attrs(attrs)

    def _head_name(self, cases: TrainingDays) -> str:
        name = self.settings.family
        if name == "event" and not (self.settings.thresholds or cases.thresholds):
            raise PostcastError("mlp: the family event needs thresholds, such as thresholds: [1]")
        if name == "bernoulli-gamma" and (cases.observed < 0).any():
            raise PostcastError(
                "mlp: bernoulli-gamma cannot give the negative observations; use normal"
            )
        return name if name != "auto" else "bernoulli-gamma" if cases.amount else "normal"

    def _held_out(self, cases: int) -> Tensor:
        """(case, network): blocks of time that step back from the end, wrapping around."""
        networks, size = self.settings.networks, round(cases * self.settings.validation)
        from_end = torch.arange(cases).flip(0)[:, None]
        return (from_end - torch.arange(networks) * cases // networks) % cases < min(
            size, cases - 1
        )

    def _network(self, fitted: xr.Dataset) -> nn.Module:
        names = ("head.climate", "head.thresholds", "spread")
        climate, thresholds, spread = (torch.tensor(fitted[f"network.{n}"].values) for n in names)
        head = HEADS[fitted.attrs["head"]](climate, thresholds, fitted.attrs["amount"])
        network = Perceptrons(spread, head, self.settings).double()
        load_weights(network, fitted)
        return network

    def _weights(self, module: nn.Module) -> dict[str, Tensor]:
        return {f"network.{name}": values for name, values in module.named_parameters()}

    def notes(self) -> list[str]:
        unfinished = (
            self.settings.validation
            and (self.parameters["best_epoch"] == self.settings.epochs).any()
        )
        note = "The validation loss was still falling in the last epoch; allow more epochs."
        return super().notes() + [note] * bool(unfinished)

"""Downscalers that are one torch module from principal components to a distribution."""

from abc import abstractmethod

import numpy as np
import torch
import xarray as xr
from torch import Tensor, nn

from postcast.distributions.families import parameter_dims
from postcast.models.base import Portable
from postcast.models.downscaling.base import PatternModel
from postcast.models.downscaling.mixing import Local
from postcast.models.trainable import Trainable


class NetworkModel(PatternModel, Trainable[nn.Module]):
    """`_learn` names the family in the attribute `family`, and `_network` rebuilds the module."""

    @abstractmethod
    def _network(self, fitted: xr.Dataset) -> nn.Module:
        """One lead's module: (case, component) to a tuple of `_outputs` on (case, station, ...)."""

    @property
    def _outputs(self) -> tuple[str, ...]:
        names = parameter_dims(self.parameters.attrs["family"])
        return tuple(name for name in names if name not in ("lower", "upper"))

    def _new_module(self) -> nn.Module:
        """The first lead's network, from principal components to the distribution's parameters."""
        return self._network(self.fitted_at()).eval()

    def _weights(self, module: nn.Module) -> dict[str, Tensor]:
        """What `module` has learned, under the names from which `_network` reads it."""
        return {name.rpartition(".")[2]: values for name, values in module.named_parameters()}

    def _with_weights(self, module: nn.Module) -> xr.Dataset:
        fitted = self.parameters.copy()
        for name, values in self._weights(module).items():
            fitted[name] = fitted[name].copy()
            fitted[name][{"lead": 0}] = values.numpy(force=True)
        return fitted

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.tensor(np.ascontiguousarray(values), device=self.settings.device)

    def _downscale(self, scores: np.ndarray, season: np.ndarray, fitted: xr.Dataset) -> Local:
        network = self._network(fitted).to(self.settings.device).eval()
        with torch.no_grad():
            outputs = [t.cpu().numpy().copy() for t in network(self._tensor(scores))]
        return Local(fitted.attrs["family"], dict(zip(self._outputs, outputs, strict=True)))

    def portable(self) -> Portable:
        leads, pattern = self.parameters["lead"].values, self.pattern
        networks = [self._network(self.fitted_at(lead)) for lead in leads]
        hours = leads / np.timedelta64(1, "h")

        def inputs(data: xr.Dataset) -> dict[str, Tensor]:
            values = pattern.values(data)
            lead = data["lead"].values[:, None] / np.timedelta64(1, "h")
            return {
                "fields": torch.tensor(values.reshape(-1, values.shape[-1])),
                "lead_hours": torch.tensor(np.broadcast_to(lead, values.shape[:-1]).flatten()),
            }

        description = (
            "A row of `fields` is one case and member: the `point` values in the training units. "
            "Each output has a column for each `station`, and is a parameter of the family "
            f"{self.parameters.attrs['family']}."
        )
        module = _FromFields(*pattern.affine(), hours, networks).eval()
        example = {"fields": module.mean.repeat(2, 1), "lead_hours": module.hours[:1].repeat(2)}
        labels = {
            "point": pattern.point_names(),
            "station": self.parameters["station"].values.tolist(),
        }
        return Portable(module, inputs, self._outputs, description, example, labels)


class _FromFields(nn.Module):
    """The projection on the EOFs, and then the network of the nearest lead."""

    mean: Tensor
    matrix: Tensor
    hours: Tensor

    def __init__(
        self, mean: np.ndarray, matrix: np.ndarray, hours: np.ndarray, networks: list[nn.Module]
    ) -> None:
        super().__init__()
        for name, values in {"mean": mean, "matrix": matrix, "hours": hours}.items():
            self.register_buffer(name, torch.tensor(values))
        self.networks = nn.ModuleList(networks)

    def forward(self, fields: Tensor, lead_hours: Tensor) -> tuple[Tensor, ...]:
        scores = (torch.where(fields.isnan(), self.mean, fields) - self.mean) @ self.matrix
        nearest = (lead_hours[:, None] - self.hours).abs().argmin(1)
        outputs = self.networks[0](scores)
        for i, network in enumerate(list(self.networks)[1:], 1):
            outputs = [
                torch.where((nearest == i).reshape(-1, *[1] * (new.ndim - 1)), new, old)
                for new, old in zip(network(scores), outputs, strict=True)
            ]
        return tuple(outputs)

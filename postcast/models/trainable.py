"""Models whose `module` is live: what an optimiser does to it is what they predict and save."""

from abc import abstractmethod
from typing import Generic, NamedTuple, TypeVar

import torch
import xarray as xr
from torch import Tensor, nn

from postcast.errors import PostcastError
from postcast.models.base import Model
from postcast.models.model_file import Training

ModuleType = TypeVar("ModuleType", bound=nn.Module)


class _Link(NamedTuple):
    module: nn.Module
    weights: list[Tensor]  #: the module's, when the model last took them
    source: object  #: the fitted state that the module stands for


class Trainable(Model, Generic[ModuleType]):
    # The fitted state stays one Dataset. It takes the module's weights whenever it is next read.
    _link: _Link | None = None

    @abstractmethod
    def _new_module(self) -> ModuleType:
        """A module with the fitted weights."""

    @abstractmethod
    def _with_weights(self, module: ModuleType) -> xr.Dataset:
        """`parameters` with the weights of `module`."""

    def _module_source(self) -> object:
        """When this is replaced, as by a new fit, the module is made anew."""
        return super()._require_fit()[0]

    @property
    def module(self) -> ModuleType:
        """The fitted model as a PyTorch module: the same object until the model is fitted again.

        Training it changes what the model predicts, saves and exports.
        """
        self._refuse_runs()
        if self._link is None or self._link.source is not self._module_source():
            self._link = self._linked(self._new_module())
        return self._link.module  # type: ignore[return-value]

    @module.setter
    def module(self, module: ModuleType) -> None:
        self._refuse_runs()
        own = self._new_module()
        if not isinstance(module, type(own)):
            raise PostcastError(f"the module must be a {type(own).__name__}, like `model.module`")
        self._take(module)

    def _refuse_runs(self) -> None:
        if self.runs:
            raise PostcastError(
                "this model has a fit for each run hour; use `model.runs[hour].module`, "
                "or fit it with `by_hour=False`"
            )

    def _require_fit(self) -> tuple[xr.Dataset, Training]:
        link = self._link
        if link is not None and link.source is self._module_source() and _was_trained(link):
            self._take(link.module)  # type: ignore[arg-type]
        return super()._require_fit()

    def _take(self, module: ModuleType) -> None:
        link, self._link = self._link, None  # so that the hook can read `parameters`
        try:
            self._fitted = (self._with_weights(module), self.training)
            link = self._linked(module)
        finally:
            self._link = link

    def _linked(self, module: nn.Module) -> _Link:
        weights = [each.detach().clone() for each in module.parameters()]
        return _Link(module, weights, self._module_source())


def _was_trained(link: _Link) -> bool:
    return not all(
        now.shape == then.shape and torch.allclose(now.to(then), then, 0, 0, equal_nan=True)
        for now, then in zip(link.module.parameters(), link.weights, strict=True)
    )

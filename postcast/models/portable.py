"""What a model hands to the ONNX export."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch
import xarray as xr


@dataclass(frozen=True)
class Portable:
    """A fitted model as one tensor function, preprocessing included, for export to ONNX.

    `inputs` turns prepared data into the module's named arguments, in order. The first axis of
    each is free. `example` holds such arguments for two cases, of any values, since a saved model
    has no data to trace with. The module returns one tensor for each name in `outputs`.
    """

    module: torch.nn.Module
    inputs: Callable[[xr.Dataset], dict[str, torch.Tensor]]
    outputs: tuple[str, ...]
    description: str
    example: dict[str, torch.Tensor]
    labels: dict[str, list[Any]] = field(default_factory=dict)  #: of the inputs' other axes

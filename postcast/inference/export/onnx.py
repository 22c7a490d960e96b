"""ONNX files that hold a model's preprocessing and say what their axes mean."""

import json
import logging
import warnings

import numpy as np
import torch

from postcast import __version__
from postcast.errors import require
from postcast.files import PathLike, replacing
from postcast.models.base import Model, Portable


def write_onnx(model: Model, portable: Portable, path: PathLike) -> None:
    """The first axis of every input and output is free; the metadata label the others."""
    require("onnx", "onnx")
    require("onnxscript", "onnx")
    inputs = portable.example
    cases = torch.export.Dim("case")
    logger = logging.getLogger("torch.onnx")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the exporter's own deprecations
            program = torch.onnx.export(
                _Positional(portable.module).cpu().eval(),
                (tuple(inputs.values()),),
                input_names=list(inputs),
                output_names=list(portable.outputs),
                dynamic_shapes=(tuple({0: cases} for _ in inputs),),
                verbose=False,
            )
    finally:
        logger.setLevel(level)
    assert program is not None
    proto = program.model_proto
    for node in proto.graph.node:  # these hold stack traces, with paths of the exporting machine
        del node.metadata_props[:]
    proto.doc_string = portable.description
    for key, value in _metadata(model, portable).items():
        proto.metadata_props.add(key=key, value=value)
    with replacing(path) as temporary:
        temporary.write_bytes(proto.SerializeToString())


class _Positional(torch.nn.Module):
    """Takes the inputs as one tuple, whatever the signature of the module."""

    def __init__(self, module: torch.nn.Module) -> None:
        super().__init__()
        self.module = module

    def forward(self, inputs: tuple[torch.Tensor, ...]) -> object:
        return self.module(*inputs)


def _metadata(model: Model, portable: Portable) -> dict[str, str]:
    training = model.training
    labels = {str(name): values.values.tolist() for name, values in training.sites.coords.items()}
    return {
        "method": model.method,
        "postcast_version": __version__,
        "settings": model.settings.model_dump_json(exclude={"device"}),
        "training_period": "/".join(
            np.datetime_as_string(t, "m") for t in (training.start, training.end)
        ),
        "units": training.units or "",
        "transform": training.quantity.transform or "",
        "sites": json.dumps(labels, default=str),
        "labels": json.dumps(portable.labels, default=str),
    }

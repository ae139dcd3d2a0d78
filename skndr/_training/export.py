"""From PyTorch to a small ONNX file."""

import ast
import contextlib
import logging
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch import nn

from .._restoration.network.runtime import shipped
from .._serving.graph import OPSET


def export(network: nn.Module, example: torch.Tensor) -> bytes:
    """Return a network that takes batches like ``example``, of any number, height and width."""
    model = traced(network, example)
    _store_as_float16(model.graph)
    onnx.checker.check_model(model)
    return model.SerializeToString()


def traced(network: nn.Module, example: torch.Tensor) -> onnx.ModelProto:
    """Return the graph. Each node is named after the module in which it was computed."""
    # The exporter would take a batch of one for the only size.
    example = torch.cat([example[:1]] * 2).contiguous()
    with quiet_logs(), warnings.catch_warnings():  # it lists what it does not need
        warnings.simplefilter("ignore", FutureWarning)  # of PyTorch's own use of itself
        program = torch.onnx.export(
            network.eval().to(memory_format=torch.contiguous_format),  # type: ignore[call-overload]
            (example,),
            input_names=["inputs"],
            dynamic_shapes=(dict.fromkeys((0, 2, 3), torch.export.Dim.AUTO),),
            opset_version=OPSET,
            verbose=False,
        )
    assert program is not None
    model = program.model_proto
    for k, node in enumerate(model.graph.node):
        notes = {note.key: note.value for note in node.metadata_props}
        scopes = ast.literal_eval(notes.get("pkg.torch.onnx.name_scopes", "[]"))
        node.name = f"{scopes[1] if len(scopes) > 2 else ''}/{k}"
    # The notes hold the paths of the source files, and the shapes are the example's.
    graph = model.graph
    parts: list[Any] = [model, graph, *graph.node, *graph.input, *graph.output, *graph.initializer]
    for part in parts:
        part.ClearField("metadata_props")
    graph.ClearField("value_info")
    return model


@contextlib.contextmanager
def quiet_logs() -> Iterator[None]:
    """Hold back the logs of the exporter and of the quantiser, which writes to the root logger."""
    loggers = [logging.getLogger(), logging.getLogger("torch.onnx")]
    levels = [logger.level for logger in loggers]
    # A root logger without a handler would configure itself, in the place of the caller.
    logging.getLogger().addHandler(handler := logging.NullHandler())
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def shipped_state(name: str, like: Mapping[str, torch.Tensor]) -> dict[str, torch.Tensor]:
    """Return the floats that a shipped file holds for these parameters, however it stores them."""
    graph = onnx.load_from_string(shipped(name)).graph
    stored = {x.name.removesuffix(".half"): numpy_helper.to_array(x) for x in graph.initializer}
    state = {}
    for key, parameter in like.items():
        if (values := stored.get(key)) is None:  # in 8 bits, with a scale for each output channel
            scales = stored.get(f"{key}_scale", stored.get(f"{key}_quantized_scale"))
            values = (stored[f"{key}_quantized"].T * scales).T
        # Channels may have been padded for the fastest kernel.
        state[key] = torch.tensor(values[tuple(map(slice, parameter.shape))]).float()
    return state


def _store_as_float16(graph: onnx.GraphProto) -> None:
    """Halve the file. The runtime folds the casts on loading, and computes in float32."""
    for tensor in graph.initializer:
        if tensor.data_type == onnx.TensorProto.FLOAT and tensor.dims:
            name, values = tensor.name, numpy_helper.to_array(tensor).astype(np.float16)
            tensor.CopyFrom(numpy_helper.from_array(values, f"{name}.half"))
            cast = helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT)
            graph.node.insert(0, cast)

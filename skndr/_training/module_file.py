"""Between the user's classifier in PyTorch and in ONNX."""

import functools
import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from .._serving.graph import OPSET
from .copies import evaluating_copy
from .export import quiet_logs


class _Scores(nn.Module):
    def __init__(self, module: nn.Module, pick: Callable[[Any], Tensor]) -> None:
        super().__init__()
        self.module, self.pick, self.training = module, pick, False

    def forward(self, planes: Tensor) -> Tensor:
        return self.pick(self.module(planes))


def module_as_onnx(
    module: nn.Module, pick: Callable[[Any], Tensor], shape: tuple[int, ...], batch: int | None
) -> onnx.ModelProto:
    """Return a model from "planes" of this shape to the "scores" that ``pick`` takes out."""
    own = evaluating_copy(module).to("cpu", torch.float32)
    scores, example = _Scores(own, pick), torch.rand(batch or 2, *shape)
    export = functools.partial(
        torch.onnx.export, input_names=["planes"], output_names=["scores"], opset_version=OPSET
    )
    with quiet_logs(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of PyTorch's own use of itself
        if isinstance(own, torch.jit.ScriptModule):  # only the older exporter reads TorchScript
            file: Any = io.BytesIO()
            traced, axes = (
                torch.jit.trace(scores, example),
                {"planes": {0: "n"}, "scores": {0: "n"}},
            )
            export(traced, (example,), file, dynamo=False, dynamic_axes=axes)
            return onnx.load_from_string(file.getvalue())
        shapes = None if batch else ({0: torch.export.Dim("n")},)
        program = export(scores, (example,), dynamic_shapes=shapes, verbose=False)
    assert program is not None
    model = program.model_proto
    for node in model.graph.node:  # the notes hold the paths of the user's source files
        node.ClearField("metadata_props")
    return model


def onnx_as_module(
    model: onnx.ModelProto, planes: np.ndarray, scores: np.ndarray
) -> nn.Module | None:
    """Return the model in PyTorch, or None unless that gives these scores for these planes."""
    try:
        import onnx2fx

        onnx2fx.register_op("GatherND", _gather_nd)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            module = onnx2fx.convert(model).eval()
            with torch.no_grad():
                own = module(torch.from_numpy(planes)).numpy()
    except Exception:  # it needs Python 3.11, and lacks some operators. A stand-in then serves.
        return None
    return module if own.shape == scores.shape and np.allclose(own, scores, atol=0.01) else None


def _gather_nd(builder: Any, node: onnx.NodeProto) -> Any:
    """Adaptive pooling exports as this operator, for which onnx2fx loops over every index."""
    if any(x.name == "batch_dims" and x.i for x in node.attribute):
        raise NotImplementedError("GatherND with batch_dims")
    return builder.call_function(_gathered, args=tuple(map(builder.get_value, node.input)))


def _gathered(values: Tensor, indices: Tensor) -> Tensor:
    return values[indices.long().unbind(-1)]

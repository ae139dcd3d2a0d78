"""From PyTorch to an ONNX file that computes in 8 bits."""

import copy
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnx
import torch
from torch import nn
from torch.nn import functional

from .._restoration.network.runtime import quiet_runtime
from .export import quiet_logs, traced
from .restorer import Restorer


def export_quantised(network: Restorer, examples: Sequence[torch.Tensor]) -> bytes:
    """Return a restorer whose U-net is `quantised`."""
    network = copy.deepcopy(network)
    for name in ("head", "tail"):
        setattr(network.body, name, _Aligned(getattr(network.body, name)))
    return quantised(traced(network, examples[0]), examples)


def quantised(model: onnx.ModelProto, examples: Sequence[torch.Tensor]) -> bytes:
    """Return a `traced` network whose body computes in 8 bits, on scales that suit the examples.

    The weights keep to 7 bits. Without VNNI, x86 adds each two products in 16 bits, which would
    saturate otherwise; so no CPU gives a grossly different result.
    """
    quiet_runtime()
    from onnxruntime import quantization

    body = [node.name for node in model.graph.node if node.name.startswith("body/")]
    # The quantiser logs advice to optimise the graph first, which would lose the nodes' names.
    with quiet_logs(), tempfile.TemporaryDirectory() as folder:
        # From a file, since some releases alter a model that they are given in memory.
        onnx.save(model, source := Path(folder, "source.onnx"))
        quantization.quantize_static(
            source,
            path := Path(folder, "model.onnx"),
            _Examples(examples),
            op_types_to_quantize=["Conv", "Relu", "Add"],
            nodes_to_quantize=body,
            per_channel=True,
            reduce_range=True,
            activation_type=quantization.QuantType.QUInt8,
            weight_type=quantization.QuantType.QInt8,
            # Scales that must hold the rarest outlier would be coarse for all else.
            extra_options={"CalibMovingAverage": True},
        )
        return path.read_bytes()


class _Aligned(nn.Module):
    """A convolution with its channels padded to the multiples that the fastest kernel needs."""

    def __init__(self, layer: nn.Conv2d) -> None:
        super().__init__()
        assert layer.bias is not None
        self.spare, self.outputs = -layer.in_channels % 4, layer.out_channels
        self.extra = -self.outputs % 16
        weight = functional.pad(layer.weight, (0, 0, 0, 0, 0, self.spare, 0, self.extra))
        self.weight = nn.Parameter(weight)
        self.bias = nn.Parameter(functional.pad(layer.bias, (0, self.extra)))
        self.stride, self.padding = layer.stride, layer.padding

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if self.spare:  # any values will do, since their weights are zero
            x = torch.cat([x, x[:, : self.spare]], dim=1)
        x = functional.conv2d(x, self.weight, self.bias, self.stride, self.padding)
        return x[:, : self.outputs] if self.extra else x


class _Examples:
    """What the quantiser takes for a `CalibrationDataReader`."""

    def __init__(self, examples: Sequence[torch.Tensor]) -> None:
        self.feeds = ({"inputs": example.contiguous().numpy()} for example in examples)

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(self.feeds, None)

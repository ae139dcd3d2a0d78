"""A small network before a frozen classifier, trained by that classifier's own loss."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from .._arrays.channels import colours_of
from .._arrays.images import Images
from .._serving.graph import REPEATED, Graph, Value, floats, joined
from .isolation import isolated
from .layers import convolution
from .students import Student, as_tensor

WIDTH = 24
#: Added to a frame's variance, so that a blank one is not stretched into noise.
LEAST_VARIANCE = 1e-5


class Front(nn.Module):
    """Adds a correction to the frame, which it works out at a half and a quarter of the size.

    If it ``relights``, each frame first gets the mean colour and the contrast of the sharp images.
    A channel beyond theirs is an alpha, and is passed through.
    """

    def __init__(self, sharp: Tensor, relights: bool) -> None:
        super().__init__()
        channels, self.relights = sharp.shape[1], relights
        self.mean = sharp.mean(dim=(0, 2, 3), keepdim=True)
        self.contrast = float(sharp.var(dim=(2, 3)).mean(dim=1).sqrt().mean()) + 1e-3
        self.fine = nn.Sequential(
            *convolution(channels, WIDTH, 3, 2), *convolution(WIDTH, WIDTH, 3)
        )
        self.coarse = nn.Sequential(
            *convolution(WIDTH, WIDTH, 3, 2),
            *convolution(WIDTH, WIDTH, 3),
            *convolution(WIDTH, WIDTH, 3),
        )
        self.tail = nn.Conv2d(WIDTH, 4 * channels, 3, padding=1)
        for parameter in self.tail.parameters():
            nn.init.zeros_(parameter)

    def forward(self, planes: Tensor) -> Tensor:
        colours = self.mean.shape[1]
        if planes.shape[1] > colours:
            return torch.cat([self(planes[:, :colours]), planes[:, colours:]], dim=1)
        if self.relights:
            centred = planes - planes.mean(dim=(2, 3), keepdim=True)
            variance = centred.square().mean(dim=(1, 2, 3), keepdim=True)
            planes = centred * (self.contrast / (variance + LEAST_VARIANCE).sqrt()) + self.mean
        fine = self.fine((planes - self.mean).contiguous(memory_format=torch.channels_last))
        coarse = functional.interpolate(self.coarse(fine), scale_factor=2)
        correction = self.tail(fine + coarse[..., : fine.shape[2], : fine.shape[3]])
        correction, (height, width) = functional.pixel_shuffle(correction, 2), planes.shape[2:]
        return (planes + self.contrast * correction[..., :height, :width]).clamp(0, 1)

    def exported(self, channels: int, frame: tuple[int, int]) -> bytes:
        """Return `forward` as an ONNX model. PyTorch's exporter would take seconds each time."""
        graph, mean = Graph(quantised=False), self.mean.numpy()
        inputs, colours = Value(graph, "inputs"), mean.shape[1]
        planes = inputs.channels(0, colours) if channels > colours else inputs
        if self.relights:
            centred = planes - planes.reduced("Mean", 2, 3)
            variance = (centred * centred).reduced("Mean", 1, 2, 3)
            planes = centred / (variance + LEAST_VARIANCE).op("Sqrt") * self.contrast + mean
        fine = _folded(self.fine, planes - mean)
        half = [math.ceil(side / 2) for side in frame]
        coarse = _folded(self.coarse, fine).enlarged(2, half, **REPEATED)
        weights = (self.contrast * x.detach().numpy() for x in self.tail.parameters())
        correction = (fine + coarse).op("Conv", *weights, pads=[1] * 4, kernel_shape=[3, 3])
        correction = correction.op("DepthToSpace", blocksize=2, mode="CRD")
        result = (planes + correction.cropped(slice(0, frame[0]), slice(0, frame[1]))).clip(0, 1)
        if channels > colours:
            result = joined(result, inputs.channels(colours, channels))
        given, out = (floats(name, ["n", channels, *frame]) for name in ("inputs", "outputs"))
        return graph.model(given, result, out).SerializeToString()


class FrontStudent(Student):
    doing, batch_size, rate = "Training a front end", 16, 1e-2
    network: Front

    def __init__(
        self, classifier: Callable[[Tensor], Tensor], sharp: Images, relights: bool, seed: int
    ) -> None:
        self.classifier, self.channels, self.frame = classifier, sharp.shape[1], sharp.frame
        with isolated(seed):
            self.network = Front(as_tensor(colours_of(sharp)), relights).eval()
        self.network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def logits(self, planes: Tensor) -> Tensor:
        return self.classifier(self.network(planes))

    def exported(self) -> bytes:
        return self.network.exported(self.channels, self.frame)

    def _run(self, planes: Tensor) -> Tensor:
        return self.network(planes)


def _folded(layers: nn.Sequential, planes: Value) -> Value:
    """Apply convolutions that are each followed by a BatchNorm and a ReLU."""
    for conv, norm in zip(layers[::3], layers[1::3], strict=True):  # type: ignore[call-overload]
        fused = nn.utils.fuse_conv_bn_eval(conv, norm)
        weights = (np.ascontiguousarray(x.detach().numpy()) for x in fused.parameters())
        planes = planes.op("Conv", *weights, pads=[1] * 4, strides=conv.stride, kernel_shape=[3, 3])
        planes = planes.op("Relu")
    return planes

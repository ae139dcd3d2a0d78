"""The restorer's network."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from .._restoration.network import restorer
from .layers import UNet


class Restorer(nn.Module):
    """Weighs the Wiener solves pixel by pixel, and adds what none of them has.

    It works in units of the local contrast, so that what it learns on bold print holds for faint.
    """

    def __init__(self, blocks: tuple[int, int, int]) -> None:
        super().__init__()
        self.body = UNet(restorer.CHANNELS + 2, 7, blocks)

    def forward(self, x: Tensor) -> Tensor:
        grey = 2 * x[:, restorer.IMAGE].mean(dim=1, keepdim=True)
        level, contrast = _local_statistics(grey)
        # A solve that rings can be a hundred times too large.
        gains = 3 * torch.tanh(x[:, : restorer.IMAGE.start] / (3 * contrast))
        context = [
            x[:, restorer.IMAGE.start :],
            (grey - level) / contrast,
            (contrast.log() + 1) / 2,
        ]
        outputs = self.body(torch.cat([gains, *context], dim=1)) / 4
        weights, colour_weight, rest = outputs.split([3, 1, 3], dim=1)
        luminance = (weights * gains[:, restorer.LUMINANCE_GAINS]).sum(dim=1, keepdim=True)
        colour = colour_weight * gains[:, restorer.COLOUR_GAINS]
        return contrast * (torch.cat([luminance, colour], dim=1) + rest)


def _local_statistics(grey: Tensor) -> tuple[Tensor, ...]:
    """Return the mean and the standard deviation, with a floor, within about 12 pixels."""
    moments = functional.avg_pool2d(torch.cat([grey, grey * grey], dim=1), restorer.STRIDE)
    mean, square = functional.avg_pool2d(moments, 3, 1, 1, count_include_pad=False).split(1, dim=1)
    both = torch.cat([mean, (square - mean * mean).clamp(min=0).sqrt() + 0.08], dim=1)
    return functional.interpolate(both, scale_factor=restorer.STRIDE, mode="bilinear").split(1, 1)

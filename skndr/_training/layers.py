"""The layers that the networks share."""

import torch
from torch import Tensor, nn
from torch.nn import functional

COARSE_WIDTH = 96


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1)
        self.second = nn.Conv2d(width, width, 3, padding=1)
        # With no normalising layers, a deep stack trains only if each block starts small.
        with torch.no_grad():
            self.second.weight *= 0.3
        for parameter in (self.first.bias, self.second.bias):
            assert parameter is not None
            nn.init.zeros_(parameter)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(functional.relu(self.first(x), inplace=True))


class UNet(nn.Module):
    """Works at a half, a quarter and an eighth of the resolution.

    ``blocks`` counts the residual blocks at those sizes, on the way back up.
    """

    def __init__(self, inputs: int, outputs: int, blocks: tuple[int, int, int]) -> None:
        super().__init__()
        fine, middle, coarse = blocks
        self.head = nn.Conv2d(inputs, 32, 4, stride=2, padding=1)
        self.fine = Residual(32)
        self.middle = nn.Sequential(nn.Conv2d(32, 64, 2, stride=2), Residual(64))
        self.coarse = nn.Sequential(
            nn.Conv2d(64, COARSE_WIDTH, 2, stride=2),
            *(Residual(COARSE_WIDTH) for _ in range(coarse)),
            nn.ConvTranspose2d(COARSE_WIDTH, 64, 2, stride=2),
        )
        self.middle_up = nn.Sequential(
            *(Residual(64) for _ in range(middle)),
            nn.ConvTranspose2d(64, 32, 2, stride=2),
        )
        self.fine_up = nn.Sequential(*(Residual(32) for _ in range(fine)))
        self.tail = nn.Conv2d(32, 4 * outputs, 3, padding=1)
        for parameter in self.tail.parameters():
            nn.init.zeros_(parameter)

    def forward(self, x: Tensor, context: Tensor | None = None) -> Tensor:
        """``context`` is (n, 64): what is known of each image as a whole."""
        fine = self.fine(self.head(x))
        middle = self.middle(fine)
        if context is not None:
            middle = middle + context[:, :, None, None]
        fine = fine + self.middle_up(middle + self.coarse(middle))
        return functional.pixel_shuffle(self.tail(self.fine_up(fine)), 2)


def convolution(inputs: int, outputs: int, size: int, stride: int = 1) -> list[nn.Module]:
    return [
        nn.Conv2d(inputs, outputs, size, stride, padding=1, bias=False),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
    ]

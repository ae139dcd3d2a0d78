"""The networks' layers, and their losses."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from .._networks import refiner, restorer, voter
from .examples import voter_prior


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
            nn.Conv2d(64, 96, 2, stride=2),
            *(Residual(96) for _ in range(coarse)),
            nn.ConvTranspose2d(96, 64, 2, stride=2),
        )
        self.middle_up = nn.Sequential(
            *(Residual(64) for _ in range(middle)), nn.ConvTranspose2d(64, 32, 2, stride=2)
        )
        self.fine_up = nn.Sequential(*(Residual(32) for _ in range(fine)))
        self.tail = nn.Conv2d(32, 4 * outputs, 3, padding=1)
        for parameter in self.tail.parameters():
            nn.init.zeros_(parameter)

    def forward(self, x: Tensor) -> Tensor:
        fine = self.fine(self.head(x))
        middle = self.middle(fine)
        fine = fine + self.middle_up(middle + self.coarse(middle))
        return functional.pixel_shuffle(self.tail(self.fine_up(fine)), 2)


class Restorer(nn.Module):
    """Weighs the Wiener solves pixel by pixel, and adds what none of them has.

    It works in units of the local contrast, so that what it learns on bold print holds for faint.
    """

    def __init__(self) -> None:
        super().__init__()
        self.body = UNet(restorer.CHANNELS + 2, 7, blocks=(2, 2, 3))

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

    def loss(self, inputs: Tensor, target: Tensor) -> Tensor:
        """Return the mean local RMS error, of the values and of the luminance's gradient.

        Within a window it is a squared error, whose optimum is the mean of all that the patch
        could be: doubt comes out as softness. Across windows it is an absolute error, so faint
        rings on a flat ground count for as much as strong print. A last root keeps hopeless
        patches from drowning out the rest.
        """
        error = self(inputs).float() - target
        luminance = error[:, :1]
        values = luminance**2 + 0.7 * (error[:, 1:] ** 2).sum(dim=1, keepdim=True)
        slopes = luminance.diff(dim=2)[..., 1:] ** 2 + luminance.diff(dim=3)[:, :, 1:] ** 2
        energy = values[..., 1:, 1:] + 0.7 * slopes
        windows = (functional.avg_pool2d(energy[..., 3:-4, 3:-4], 11) + 2e-4).sqrt()
        return windows.mean(dim=(1, 2, 3)).sqrt().mean()


class Corrector(nn.Module):
    """A refiner's network, sized by a batch of its inputs and their sharp images."""

    def __init__(self, inputs: Tensor, sharp: Tensor) -> None:
        super().__init__()
        self.body = UNet(inputs.shape[1], sharp.shape[1], blocks=(1, 0, 2))
        # In units of the Wiener estimate's error, one rate suits faint noise and strong.
        self.unit = float((refiner.estimates_in(inputs, sharp.shape) - sharp).std())

    def forward(self, x: Tensor) -> Tensor:
        return self.unit * self.body(x)

    def restored(self, inputs: Tensor, shape: tuple[int, ...]) -> Tensor:
        correction = self(inputs).float()[..., : shape[2], : shape[3]]
        return refiner.estimates_in(inputs, shape) + correction


class Voter(nn.Module):
    """Gives log-likelihoods: the classes' shares in training are added only in the loss."""

    def __init__(self) -> None:
        super().__init__()
        self.body = nn.Sequential(
            *convolution(4, 32, 4, stride=2),
            *convolution(32, 48, 4, stride=2),
            *convolution(48, 48, 3),
            *convolution(48, 48, 3),
            *convolution(48, 80, 4, stride=2),
            *convolution(80, 80, 3),
            *convolution(80, 96, 3),
        )
        self.tail = nn.Sequential(nn.Linear(192, 192), nn.ReLU(), nn.Linear(192, voter.CLASSES))
        self.log_prior = torch.from_numpy(voter_prior()).float().log()

    def forward(self, x: Tensor) -> Tensor:
        maps = self.body(x)
        return self.tail(torch.cat([maps.mean(dim=(2, 3)), maps.amax(dim=(2, 3))], dim=1))

    def loss(self, inputs: Tensor, position: Tensor) -> Tensor:
        distance = torch.arange(voter.CLASSES) - position[:, None].float()
        target = torch.softmax(-((distance / 0.6) ** 2) / 2, dim=1)
        return functional.cross_entropy(self(inputs).float() + self.log_prior, target)


def _local_statistics(grey: Tensor) -> tuple[Tensor, ...]:
    """Return the mean and the standard deviation, with a floor, within about 12 pixels."""
    moments = functional.avg_pool2d(torch.cat([grey, grey * grey], dim=1), restorer.STRIDE)
    mean, square = functional.avg_pool2d(moments, 3, 1, 1, count_include_pad=False).split(1, dim=1)
    both = torch.cat([mean, (square - mean * mean).clamp(min=0).sqrt() + 0.08], dim=1)
    return functional.interpolate(both, scale_factor=restorer.STRIDE, mode="bilinear").split(1, 1)


def convolution(inputs: int, outputs: int, size: int, stride: int = 1) -> list[nn.Module]:
    return [
        nn.Conv2d(inputs, outputs, size, stride, padding=1, bias=False),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
    ]

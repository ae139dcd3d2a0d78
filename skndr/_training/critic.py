"""A small classifier of the user's images, through whose eyes a refiner is trained.

A squared error alone gives the mean of all that an image could be, which is smoother than any
image that a classifier has seen. Matching features keeps the edges and textures that it goes by.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from .layers import convolution

WIDTHS = (24, 48, 96)
#: Keeps the logarithm of a perfect image's error finite.
LEAST_ERROR = 1e-6
#: Keeps the logarithm of a flat neighbourhood's detail finite.
LEAST_ENERGY = 1e-6
#: Added to the texture's error before its logarithm, so that a close match pulls no further.
LEAST_TEXTURE_ERROR = 0.05


class Weighting(NamedTuple):
    """The weights of the other errors, beside that of the pixels' error."""

    features: float
    labels: float
    texture: float


#: For a new network. Features that were learned without labels say less about what matters.
LABELLED, UNLABELLED = Weighting(8.0, 6.0, 0.0), Weighting(2.0, 0.0, 0.0)
#: The shipped restorer already suits networks far better than the critic, and would unlearn that.
TUNING = Weighting(1.0, 0.0, 2.0)


class Critic(nn.Module):
    """With no classes it learns to tell how an image was turned (Gidaris et al., 2018)."""

    def __init__(self, shape: tuple[int, ...], classes: int | None, tuning: bool) -> None:
        super().__init__()
        width, *sides = shape
        self.classes = classes
        if tuning:
            self.weighting = TUNING
        else:
            self.weighting = LABELLED if classes else UNLABELLED
        if classes is None:
            sides = [min(sides)] * 2
        self.stages = nn.ModuleList()
        while min(sides) > 4 or len(self.stages) < 2:
            wider, pooled = WIDTHS[min(len(self.stages), len(WIDTHS) - 1)], min(sides) > 4
            conv, *rest = convolution(width, wider, 3)
            self.stages.append(nn.Sequential(conv, nn.MaxPool2d(2 if pooled else 1), *rest))
            width, sides = wider, [side // 2 if pooled else side for side in sides]
        rows, cols = sides
        self.top = nn.Sequential(
            *convolution(width, 96, 3),
            nn.AvgPool2d((rows - rows // 2, cols - cols // 2), (rows // 2, cols // 2)),
            nn.Flatten(),
            nn.Linear(4 * 96, classes or 4),
        )

    def features(self, images: Tensor) -> list[Tensor]:
        maps = [4 * (images - 0.5)]
        for stage in self.stages:
            maps.append(stage(maps[-1]))
        return maps[1:]

    def forward(self, images: Tensor) -> Tensor:
        return self.top(self.features(images)[-1]).float()

    def own_loss(self, images: Tensor, labels: Tensor) -> Tensor:
        if self.classes is None:
            side = min(images.shape[2:])
            labels = torch.arange(len(images)) % 4
            turned = [x[:, :side, :side].rot90(k % 4, (1, 2)) for k, x in enumerate(images)]
            images = torch.stack(turned).contiguous(memory_format=torch.channels_last)
        return functional.cross_entropy(self(images), labels, label_smoothing=0.1)

    def judge(
        self, restored: Tensor, sharp: Tensor, labels: Tensor, jitter: bool = False
    ) -> Tensor:
        """Return a restoration's loss. Errors count by their logarithm, so no noise level rules.

        ``jitter`` moves the images under the critic, so that a refiner cannot learn its quirks.
        """
        loss = log_error(restored, sharp)
        if jitter:
            restored, sharp = jittered(restored, sharp)
        if self.weighting.texture:
            loss = loss + self.weighting.texture * _texture_error(restored, sharp)
        maps = self.features(restored)
        with torch.no_grad():
            true_maps = self.features(sharp)
        errors = [log_error(*pair) for pair in zip(maps, true_maps, strict=True)]
        loss = loss + self.weighting.features * sum(errors) / len(errors)
        if self.weighting.labels:
            logits = self.top(maps[-1]).float()
            loss = loss + self.weighting.labels * functional.cross_entropy(logits, labels)
        return loss


def jittered(*batches: Tensor) -> list[Tensor]:
    """Move the batches alike by a few pixels, if their images are large enough to bear it."""
    down, right = torch.randint(-2, 3, (2,)).tolist() if min(batches[0].shape[2:]) > 15 else (0, 0)
    moved = (functional.pad(x, (right, -right, down, -down), "replicate") for x in batches)
    return [x.contiguous(memory_format=torch.channels_last) for x in moved]


def _texture_error(restored: Tensor, sharp: Tensor) -> Tensor:
    """Compare how much fine detail each neighbourhood has, wherever in it that detail lies."""
    images, errors = torch.cat([restored.float(), sharp]), []
    for _ in range(3):
        if min(images.shape[2:]) < 8:
            break
        down, across = images.diff(dim=2), images.diff(dim=3)
        bands = (down, across, down.diff(dim=2), across.diff(dim=3), down.diff(dim=3))
        for band in bands:
            energy = functional.avg_pool2d(band.square(), 6, 3, ceil_mode=True)
            seen, truth = (energy + LEAST_ENERGY).log().chunk(2)
            errors.append((seen - truth).square().mean(dim=(1, 2, 3)))
        images = functional.avg_pool2d(images, 2)
    return (torch.stack(errors).mean(dim=0) + LEAST_TEXTURE_ERROR).log().mean()


def log_error(result: Tensor, truth: Tensor) -> Tensor:
    errors = (result.float() - truth.float()).square().mean(dim=(1, 2, 3))
    return (errors + LEAST_ERROR).log().mean()

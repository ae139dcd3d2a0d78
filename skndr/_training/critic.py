"""A small classifier of the user's images, through whose eyes a refiner is trained.

A squared error alone gives the mean of all that an image could be, which is smoother than any
image that a classifier has seen. Matching features keeps the edges and textures that it goes by.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from .layers import convolution

WIDTHS = (24, 48, 96)
#: The weights of the features' error and of the labels, beside that of the pixels' error.
FEATURE_WEIGHT, LABEL_WEIGHT = 8.0, 6.0
#: Features that were learned without labels say less about what matters.
UNLABELLED_WEIGHT = 2.0
#: Keeps the logarithm of a perfect image's error finite.
LEAST_ERROR = 1e-6


class Critic(nn.Module):
    """With no classes it learns to tell how an image was turned (Gidaris et al., 2018)."""

    def __init__(self, shape: tuple[int, ...], classes: int | None) -> None:
        super().__init__()
        width, *sides = shape
        self.classes = classes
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
        maps = self.features(restored)
        with torch.no_grad():
            true_maps = self.features(sharp)
        errors = [log_error(*pair) for pair in zip(maps, true_maps, strict=True)]
        weight = FEATURE_WEIGHT if self.classes else UNLABELLED_WEIGHT
        loss = loss + weight * sum(errors) / len(errors)
        if self.classes:
            logits = self.top(maps[-1]).float()
            loss = loss + LABEL_WEIGHT * functional.cross_entropy(logits, labels)
        return loss


def jittered(*batches: Tensor) -> list[Tensor]:
    """Move the batches alike by a few pixels, if their images are large enough to bear it."""
    down, right = torch.randint(-2, 3, (2,)).tolist() if min(batches[0].shape[2:]) > 15 else (0, 0)
    moved = (functional.pad(x, (right, -right, down, -down), "replicate") for x in batches)
    return [x.contiguous(memory_format=torch.channels_last) for x in moved]


def log_error(result: Tensor, truth: Tensor) -> Tensor:
    return (
        ((result.float() - truth.float()).square().mean(dim=(1, 2, 3)) + LEAST_ERROR).log().mean()
    )

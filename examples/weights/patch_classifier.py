"""The patch classifier's network and its loss."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from skndr._calibration.patch_classifier import network as patch_classifier
from skndr._training.layers import Residual

from .labelled_patches import SPOT_SHARES, radius_prior


class PatchClassifier(nn.Module):
    """Gives log-likelihoods: the classes' shares in training are added only in the loss."""

    def __init__(self) -> None:
        super().__init__()
        self.body = nn.Sequential(
            *(nn.Conv2d(4, 32, 4, 2, 1), nn.ReLU(inplace=True)),
            *(nn.Conv2d(32, 48, 4, 2, 1), Residual(48), nn.ReLU(inplace=True)),
            *(nn.Conv2d(48, 80, 4, 2, 1), Residual(80), nn.ReLU(inplace=True)),
            *(nn.Conv2d(80, 96, 3, 1, 1), nn.ReLU(inplace=True)),
        )
        self.tail = nn.Sequential(
            nn.Linear(192, 192), nn.ReLU(), nn.Linear(192, patch_classifier.OUTPUTS)
        )
        shares = [*radius_prior(), *SPOT_SHARES.values(), 0.4, 0.6]
        self.log_prior = torch.tensor(shares, dtype=torch.float32).log()

    def forward(self, x: Tensor) -> Tensor:
        maps = self.body(x)
        return self.tail(torch.cat([maps.mean(dim=(2, 3)), maps.amax(dim=(2, 3))], dim=1))

    def loss(self, *batch: Tensor) -> Tensor:
        """The batch has inputs and labels for each side of patch in turn, the largest first."""
        losses = []
        for inputs, labels in zip(batch[::2], batch[1::2], strict=True):
            logits = self(inputs.to(memory_format=torch.channels_last)).float() + self.log_prior
            position, spot, in_light = labels.T
            distance = torch.arange(patch_classifier.CLASSES) - position[:, None]
            radius = torch.softmax(-((distance / 0.6) ** 2) / 2, dim=1)
            losses.append(
                functional.cross_entropy(logits[:, patch_classifier.RADIUS], radius)
                + 2 * functional.cross_entropy(logits[:, patch_classifier.SPOT], spot.long())
                + functional.cross_entropy(logits[:, patch_classifier.LIGHT], in_light.long())
            )
        return (torch.stack(losses) * torch.tensor([0.45, 0.3, 0.17, 0.08])).sum()

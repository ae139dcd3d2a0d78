"""A refiner's network."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from .._restoration.network import refiner
from .critic import Critic
from .export import export
from .layers import UNet


class Reader(nn.Module):
    """Guesses the class of each first estimate, which a U-net alone would take long to learn.

    It knows its training images better than it will know others. So in training the share
    ``doubt`` of its guesses is spoilt, lest the refiner come to trust them too much.
    """

    def __init__(self, classifier: Critic, shape: tuple[int, ...], doubt: float) -> None:
        super().__init__()
        assert classifier.classes
        self.classifier, self.shape, self.doubt = classifier.requires_grad_(False), shape, doubt
        self.embedding = nn.Linear(classifier.classes, 64, bias=False)

    def train(self, mode: bool = True) -> "Reader":
        super().train(mode)
        self.classifier.eval()
        return self

    def forward(self, inputs: Tensor) -> Tensor:
        shares = self.classifier(refiner.estimates_in(inputs, self.shape)).softmax(dim=1)
        if self.training:
            spoilt = torch.rand(len(shares), 1) < self.doubt
            shares = torch.where(spoilt, shares.roll(1, dims=0), shares)
        return 3 * self.embedding(shares)


class Corrector(nn.Module):
    """Sized by a batch of its inputs and their sharp images."""

    rate = 3e-3

    def __init__(self, inputs: Tensor, sharp: Tensor, reader: Reader | None) -> None:
        super().__init__()
        self.reader = reader
        self.body = UNet(inputs.shape[1], sharp.shape[1], blocks=(1, 0, 2))
        # In units of the first estimate's error, one rate suits faint noise and strong.
        self.unit = float((refiner.estimates_in(inputs, sharp.shape) - sharp).std())

    def forward(self, x: Tensor) -> Tensor:
        return self.unit * self.body(x, self.reader(x) if self.reader else None)

    def restored(self, inputs: Tensor, shape: tuple[int, ...]) -> Tensor:
        correction = self(inputs).float()[..., : shape[2], : shape[3]]
        return refiner.estimates_in(inputs, shape) + correction

    def exported(self, examples: Sequence[Tensor]) -> bytes:
        return export(self, examples[0])

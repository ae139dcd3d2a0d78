"""A small network that imitates a classifier which gives no gradients (Papernot et al., 2017)."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from .._arrays.images import Images
from .._arrays.progress import progress
from .budget import Training
from .isolation import isolated
from .layers import convolution
from .students import as_tensor, scheduled

#: Larger images are reduced to about this shorter side.
SIDE = 48
BATCH, RATE, LATER_RATE = 32, 1e-2, 2e-3
#: The classifier is asked about one in so many of the front end's batches.
ASKED_EVERY = 3


class StandIn:
    """It learns the classifier's answers for sharp images, and then for the front end's pictures.

    Without the second, the front end would learn to please the stand-in in ways that leave the
    classifier unmoved.
    """

    def __init__(
        self, probabilities: Callable[[np.ndarray], np.ndarray], sharp: Images, training: Training
    ) -> None:
        """``probabilities`` is the classifier, for planes with white at 1."""
        self.probabilities, self.calls = probabilities, 0
        self.step = max(1, round(min(sharp.frame) / SIDE))
        self.images: list[Tensor] = []
        self.answers: list[Tensor] = []
        for start in range(0, len(sharp), BATCH):
            self._ask(as_tensor(sharp[start : start + BATCH]))
        self.sharp_count = len(self.images)
        with isolated(training.seed):
            self.network = _network(sharp.shape[1], len(self.answers[0]))
            learned = self.network.parameters()
            self.optimiser = torch.optim.AdamW(learned, weight_decay=0.05, foreach=True)
            steps = training.n_steps // 2
            for step in progress(range(steps), "Imitating the classifier", training.verbose):
                self._learn(RATE * scheduled(step, steps))

    def __call__(self, planes: Tensor) -> Tensor:
        """Return logits, and keep up with the pictures that the front end now makes."""
        if self.calls % ASKED_EVERY == 0:
            self._ask(planes.detach())
        self.calls += 1
        self._learn(LATER_RATE)
        return self.network.eval()(self._reduced(planes))

    def _ask(self, planes: Tensor) -> None:
        self.images += self._reduced(planes).half()
        self.answers += torch.from_numpy(self.probabilities(planes.numpy())).float()

    def _learn(self, rate: float) -> None:
        """Half of a batch is sharp images, and half is the later of the front end's pictures."""
        count, sharp = len(self.images), self.sharp_count
        first = 0 if count == sharp else (sharp + count) // 2
        half = (BATCH // 2,)
        chosen = torch.cat([torch.randint(sharp, half), torch.randint(first, count, half)])
        images, answers = (torch.stack([x[k] for k in chosen]) for x in (self.images, self.answers))
        self.optimiser.param_groups[0]["lr"] = rate
        self.optimiser.zero_grad()
        logits = self.network.train()(images.float().contiguous(memory_format=torch.channels_last))
        functional.cross_entropy(logits, answers, label_smoothing=0.02).backward()
        self.optimiser.step()

    def _reduced(self, planes: Tensor) -> Tensor:
        return functional.avg_pool2d(planes, self.step)


def _network(channels: int, classes: int) -> nn.Module:
    widths = (channels, 16, 2), (16, 24, 1), (24, 32, 2), (32, 48, 2)
    layers = [layer for a, b, stride in widths for layer in convolution(a, b, 3, stride)]
    head = nn.AdaptiveMaxPool2d(2), nn.Flatten(), nn.Linear(4 * widths[-1][1], classes)
    return nn.Sequential(*layers, *head).to(memory_format=torch.channels_last)  # type: ignore[call-overload]

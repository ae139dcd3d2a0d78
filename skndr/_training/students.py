"""Networks that learn to name the classes of a new camera's frames."""

import contextlib
import copy
import math
import time
from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from .._arrays.images import Images
from .._arrays.progress import progress
from .budget import Training
from .copies import evaluating_copy
from .isolation import isolated

NORMS = nn.BatchNorm1d, nn.BatchNorm2d, nn.BatchNorm3d, nn.SyncBatchNorm
#: The share of the steps over which the rate rises. It then falls to 0 along a cosine.
WARM_UP = 0.15
#: The most values in one pass that only measures the normalisation.
NORMALISING_VALUES = 2**22
#: The rates that a module's training may take, and the steps for which each is tried.
RATES, TRIAL_STEPS = (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2), 10


class Student:
    """A subclass gives the network that learns, and the logits that follow from it."""

    network: nn.Module
    doing: str
    batch_size: int
    rate: float

    def logits(self, planes: Tensor) -> Tensor:
        raise NotImplementedError

    def copy(self) -> "Student":
        """Return one that learns on from here, while this one stays as it is."""
        other = copy.copy(self)
        other.network = evaluating_copy(self.network)
        return other

    def learn(self, images: Images, classes: np.ndarray, training: Training, pace: float) -> None:
        """``pace`` multiplies the student's rate."""
        deadline, steps = time.monotonic() + training.seconds, training.n_steps
        with isolated(training.seed), _in_training_mode(self.network):
            optimiser = self._optimiser()
            batches = self._batches(images, classes, steps)
            for step in progress(range(steps), self.doing, training.verbose):
                if time.monotonic() > deadline:
                    break
                self._step(optimiser, pace * self.rate * scheduled(step, steps), *next(batches))

    @property
    def has_norms(self) -> bool:
        return bool(self._norms())

    def normalise(self, images: Images) -> None:
        """Measure the statistics of each BatchNorm layer anew."""
        norms = self._norms()
        momenta = [norm.momentum for norm in norms]
        for norm in norms:
            norm.reset_running_stats()
            norm.momentum = None
            norm.train()
        passes = math.ceil(len(images) * images.image_size / NORMALISING_VALUES)
        passes = min(passes, len(images) // 2)
        with torch.no_grad():
            for k in range(passes):  # strided, since the images are sorted by class
                self._run(as_tensor(images[k::passes]))
        for norm, momentum in zip(norms, momenta, strict=True):
            norm.momentum = momentum
            norm.eval()

    def _run(self, planes: Tensor) -> Tensor:
        """Run at least the network that learns."""
        return self.logits(planes)

    def _norms(self) -> list[nn.BatchNorm2d]:
        layers = (x for x in self.network.modules() if isinstance(x, NORMS))
        return [x for x in layers if x.track_running_stats]  # type: ignore[misc]

    def _optimiser(self) -> torch.optim.Optimizer:
        learned = [x for x in self.network.parameters() if x.requires_grad]
        return torch.optim.AdamW(learned, betas=(0.9, 0.99), weight_decay=0.05, foreach=True)

    def _batches(
        self, images: Images, classes: np.ndarray, steps: int
    ) -> Iterator[tuple[Tensor, Tensor]]:
        epochs = math.ceil(steps * self.batch_size / len(images))
        order = torch.cat([torch.randperm(len(images)) for _ in range(epochs)])
        for chosen in order[: steps * self.batch_size].view(steps, -1).numpy():
            yield as_tensor(images[chosen]), torch.from_numpy(classes[chosen])

    def _loss(self, planes: Tensor, classes: Tensor) -> Tensor:
        logits = self.logits(planes)
        return functional.cross_entropy(logits, classes.to(logits.device), label_smoothing=0.05)

    def _step(
        self, optimiser: torch.optim.Optimizer, rate: float, planes: Tensor, classes: Tensor
    ) -> None:
        [group] = optimiser.param_groups
        group["lr"] = rate
        optimiser.zero_grad()
        # A frozen classifier behind the network needs no gradients of its own.
        self._loss(planes, classes).backward(inputs=group["params"])
        nn.utils.clip_grad_norm_(group["params"], 1.0)
        optimiser.step()


class ModuleStudent(Student):
    """A copy of the user's module, on that module's device."""

    doing, batch_size, rate = "Fine-tuning", 32, 0.0

    def __init__(self, module: nn.Module, logits: Callable[[nn.Module, Tensor], Tensor]) -> None:
        """``module`` is the copy to train. Layers that its owner has frozen stay so."""
        self.network, self._logits = module, logits
        if not any(x.requires_grad for x in module.parameters()):  # frozen only for inference
            module.requires_grad_(True)
        module.float()  # small steps are lost in half precision

    def logits(self, planes: Tensor) -> Tensor:
        return self._logits(self.network, planes)

    def learn(self, images: Images, classes: np.ndarray, training: Training, pace: float) -> None:
        self.rate = self.rate or self._best_rate(images, classes, training)
        super().learn(images, classes, training, pace)
        self.network.zero_grad()

    def _best_rate(self, images: Images, classes: np.ndarray, training: Training) -> float:
        """Return the highest rate at which a few steps still teach about as much as any.

        A small CNN wants a thousand times the rate of a pretrained transformer.
        """
        start, losses = copy.deepcopy(self.network.state_dict()), []
        with isolated(training.seed), _in_training_mode(self.network):
            *batches, one, other = self._batches(images, classes, TRIAL_STEPS + 2)
            for rate in progress(RATES, "Finding a learning rate", training.verbose):
                optimiser = self._optimiser()
                for step, batch in enumerate(batches):
                    self._step(optimiser, rate * min((step + 1) / 5, 1), *batch)
                with torch.no_grad():
                    losses.append(float(self._loss(*one) + self._loss(*other)))
                self.network.load_state_dict(start)
                if not losses[-1] < 1.1 * min(losses):
                    return RATES[max(len(losses) - 2, 0)]
        return RATES[-1]


def scheduled(step: int, steps: int) -> float:
    done = (step + 1) / (steps + 1)
    return min(done / WARM_UP, 0.5 + 0.5 * math.cos(math.pi * (done - WARM_UP) / (1 - WARM_UP)))


def as_tensor(images: Images) -> Tensor:
    return torch.from_numpy(images.read(np.float32))


@contextlib.contextmanager
def _in_training_mode(network: nn.Module) -> Iterator[None]:
    with contextlib.suppress(NotImplementedError):  # an exported module's mode is in its graph
        network.train()
    try:
        yield
    finally:
        with contextlib.suppress(NotImplementedError):
            network.eval()

"""Training a refiner on the user's images, for `learn_prior`."""

import copy
import functools
import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from .._arrays.fitted import Call
from .._arrays.images import Images
from .._arrays.messages import ignore
from .._calibration.remover.core import BatchRemover
from .._camera.model import Camera
from .._restoration import Prior
from .._restoration.network.refiner import Refiner, estimates_in
from .._serving.preparation import Preparation
from .budget import Training
from .corrector import Corrector, Reader
from .critic import Critic
from .loop import Batches, train
from .pairs import Pictures, Rigs
from .teacher import Teacher
from .tuning import TunedRestorer, rectified

#: The pixels in one step of the refiner, and the most images.
STEP_PIXELS, MAX_BATCH = 32 * 32 * 32, 128
#: More passes than this would only learn the images by heart.
MAX_PASSES = 100
#: The rate of the critic and of the reader, and the share of the time that each may take.
CRITIC_RATE, CRITIC_SHARE = 1e-2, 0.25
#: The batches that an export is given, on which the scales of 8-bit values are set.
EXAMPLES = 12
#: The share of the images that is held out, and the most values that those may hold.
HELD_SHARE, HELD_VALUES = 0.1, 2**22
#: By how much the refiner must lower the held-out loss, which is a logarithm.
LEAST_GAIN = 0.02
#: The PSNR that a refiner may lose, if it has neither labels nor a teacher.
MOST_LOST_DB = 0.1


def train_refiner(
    images: Images, labels: np.ndarray | None, camera: Camera, prior: Prior, training: Training
) -> tuple[Refiner | None, str]:
    """Return a refiner for these images, or None if it does not help, and a line on how it did."""
    teacher, n_steps, seconds, seed, verbose = training
    deadline = time.monotonic() + seconds
    order = np.random.default_rng(seed).permutation(len(images))
    count = min(round(HELD_SHARE * len(images)), max(HELD_VALUES // images.image_size, 16))
    held, pictures = (Pictures(images, labels, part) for part in np.split(order, [count]))
    size = int(np.clip(STEP_PIXELS // math.prod(prior.shape), 2, MAX_BATCH))
    steps = min(n_steps, MAX_PASSES * len(pictures.indices) // size)

    prepare = functools.partial(
        train, steps=steps, rate=CRITIC_RATE, verbose=verbose, seconds=CRITIC_SHARE * seconds
    )
    rigs = Rigs(pictures, camera, prior)
    judge: Critic | Teacher
    if teacher is None:
        judge = _critic(pictures, rigs.tunes, max(size, 4), seed, prepare)
    else:
        judge = Teacher(teacher, torch.from_numpy(held.read(held.indices[:2])[0]))

    batches = functools.partial(_pair_batches, pictures, rigs, size, seed)
    examples = list(itertools.islice(batches(0), EXAMPLES))
    network: Corrector | TunedRestorer
    if rigs.tunes:
        network = TunedRestorer(camera, pictures.read(order[:64])[0])
    else:
        reader = None
        if isinstance(judge, Critic) and labels is not None:
            pairs = functools.partial(_pair_batches, pictures, rigs, max(size, 4), seed + 1)
            classifier = _adapted(judge, pairs, prepare)
            seen, unseen = (_accuracy(classifier, x, rigs, count) for x in (pictures, held))
            doubt = max(0, 1 - unseen / max(seen, 1e-9))
            reader = Reader(classifier, (1, *images.shape[1:]), doubt)
        network = Corrector(examples[0][0], examples[0][1], reader)

    def loss(inputs: Tensor, sharp: Tensor, labels: Tensor) -> Tensor:
        restored = network.restored(inputs, (len(sharp), *rigs.frames.layout.shape))
        return judge.judge(rectified(restored, rigs.rectification), sharp, labels, jitter=True)

    left = max(deadline - time.monotonic(), CRITIC_SHARE * seconds)
    train(network, loss, batches, steps, network.rate, "refiner", verbose=verbose, seconds=left)
    refiner = rigs.refiner(network.exported([inputs for inputs, *_ in examples]))

    before, after = _held_out(held, rigs, judge, replace(prior, refiner=refiner), seed)
    report = (
        f"On {count} held-out images the refiner takes the loss from {before[0]:.3f} to "
        f"{after[0]:.3f}, and the PSNR from {before[1]:.1f} to {after[1]:.1f} dB."
    )
    # Only for the sake of the classes may it give up fidelity.
    faithful = labels is not None or teacher is not None or after[1] > before[1] - MOST_LOST_DB
    return refiner if faithful and after[0] < before[0] - LEAST_GAIN else None, report


def _critic(
    pictures: Pictures, tuning: bool, size: int, seed: int, prepare: Callable[..., None]
) -> Critic:
    classes = None if pictures.labels is None else int(pictures.labels.max()) + 1
    critic = Critic(pictures.images.shape[1:], classes, tuning)
    batches = functools.partial(_sharp_batches, pictures, size, seed)
    prepare(critic, critic.own_loss, batches, name="critic")
    return critic.requires_grad_(False)


def _adapted(critic: Critic, batches: Batches, prepare: Callable[..., None]) -> Critic:
    """Return a copy that is trained on to classify first estimates."""
    classifier = copy.deepcopy(critic).requires_grad_(True)

    def loss(inputs: Tensor, sharp: Tensor, labels: Tensor) -> Tensor:
        return classifier.own_loss(estimates_in(inputs, sharp.shape), labels)

    prepare(classifier, loss, batches, name="reader")
    return classifier


@torch.no_grad()
def _accuracy(classifier: Critic, pictures: Pictures, rigs: Rigs, count: int) -> float:
    sharp, labels = pictures.read(pictures.indices[:count])
    inputs = torch.from_numpy(rigs.inputs(sharp, np.random.default_rng(0)))
    guesses = [classifier(part).argmax(1) for part in estimates_in(inputs, sharp.shape).chunk(16)]
    return float(np.mean(torch.cat(guesses).numpy() == labels))


def _sharp_batches(
    pictures: Pictures, size: int, seed: int, index: int
) -> Iterator[tuple[Tensor, ...]]:
    rng = np.random.default_rng([seed, 0, index])
    for _ in range(50):
        yield tuple(map(torch.from_numpy, pictures.draw(size, rng)))


def _pair_batches(
    pictures: Pictures, rigs: Rigs, size: int, seed: int, index: int
) -> Iterator[tuple[Tensor, ...]]:
    rng = np.random.default_rng([seed, 1, index])
    count = size * max(1, min(pictures.round_size, len(pictures.indices)) // size)
    sharp, labels = pictures.draw(count, rng)
    arrays = rigs.inputs(sharp, rng), sharp, labels
    yield from zip(*(torch.from_numpy(array).split(size) for array in arrays), strict=True)


def _held_out(
    held: Pictures, rigs: Rigs, judge: Critic | Teacher, prior: Prior, seed: int
) -> list[tuple[float, float]]:
    """Return the loss and the PSNR of the default remover, without the refiner and with it."""
    sharp, labels = held.read(held.indices)
    rig, scores = rigs.rigs[0], []
    shots = rig.shoot(sharp, np.random.default_rng(seed))
    for method in (rigs.method, "auto"):  # naming the method leaves the refiner out
        options = {"prior": prior, "noise_std": rig.remover.noise_std, "method": method}
        remover = BatchRemover.of({**rig.remover.params, **options}, shots, ignore)
        restored = Preparation(remover, rigs.rectification)(shots, Call())
        parts = (torch.from_numpy(x).chunk(16) for x in (restored, sharp, labels))
        with torch.no_grad():
            loss = np.mean([judge.judge(*part).item() for part in zip(*parts, strict=True)])
        scores.append((float(loss), -10 * math.log10(np.mean((restored - sharp) ** 2) + 1e-12)))
    return scores

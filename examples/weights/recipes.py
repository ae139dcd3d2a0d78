"""How the patch classifier and the faithful restorer are trained."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from . import labelled_patches
from .faithful import FaithfulRestorer
from .patch_classifier import PatchClassifier
from .restorer_examples import restorer_example
from .scenes import Studio

#: Given a studio, a seed, a count and the round's number, yields the batches of that round.
#: They have examples for ``count`` batches, and go through those several times with other crops.
Batches = Callable[[Studio, int, int, int], Iterator[tuple[Tensor, ...]]]
#: Examples made from each scene. Drawing a scene takes much longer than photographing it.
SHOTS_PER_SCENE = 12
RESTORER_BATCH, RESTORER_CROP, RESTORER_PASSES = 8, 96, 3
#: The large and the small shots in a batch, and the patches of each smaller side.
PATCH_SHOTS, SMALL_PATCHES, PATCH_PASSES = (28, 20), {32: 48, 16: 48, 8: 48}, 5


@dataclass(frozen=True)
class Recipe:
    network: type[FaithfulRestorer | PatchClassifier]
    batches: Batches
    steps: int
    rate: float
    #: Whether its file computes in 8 bits.
    quantised: bool = False


def patch_batches(
    studio: Studio, seed: int, count: int, index: int
) -> Iterator[tuple[Tensor, ...]]:
    rng = np.random.default_rng([seed, index])
    scenes = [labelled_patches.grey_scene(studio, rng) for _ in range(2 * count)]
    large, small = (
        [
            labelled_patches.shoot(scenes[rng.integers(len(scenes))], side, rng)
            for _ in range(count * each)
        ]
        for side, each in zip(
            (labelled_patches.LARGE, labelled_patches.SMALL), PATCH_SHOTS, strict=True
        )
    )
    both = large + 2 * small
    for _ in range(PATCH_PASSES):
        for chosen in rng.permutation(len(large)).reshape(count, -1):
            arrays = labelled_patches.patches([large[k] for k in chosen], 64, rng)
            for side, size in SMALL_PATCHES.items():
                arrays += labelled_patches.patches(
                    [both[k] for k in rng.choice(len(both), size)], side, rng
                )
            yield tuple(map(torch.from_numpy, arrays))


def restorer_batches(
    studio: Studio, seed: int, count: int, index: int
) -> Iterator[tuple[Tensor, ...]]:
    rng, size = np.random.default_rng([seed, index]), count * RESTORER_BATCH
    scenes = [studio.scene(rng) for _ in range(1 + size // SHOTS_PER_SCENE)]
    examples = [restorer_example(scenes, rng) for _ in range(size)]
    for _ in range(RESTORER_PASSES):
        for chosen in rng.permutation(size).reshape(count, -1):
            inputs, targets = zip(*(_view(examples[k], rng) for k in chosen), strict=True)
            yield torch.from_numpy(np.stack(inputs)), torch.from_numpy(np.stack(targets))


def _view(example: tuple[np.ndarray, ...], rng: np.random.Generator) -> list[np.ndarray]:
    slack = example[0].shape[-1] - RESTORER_CROP
    # An example's frame edge is its top, which half of the crops must keep.
    top = rng.integers(slack + 1)
    if rng.integers(2) == 0:
        top = 0
    left = rng.integers(slack + 1)
    quarters, mirrored = int(rng.integers(4)), rng.integers(2)
    crops = (x[:, top : top + RESTORER_CROP, left : left + RESTORER_CROP] for x in example)
    views = (np.rot90(x[..., ::-1] if mirrored else x, quarters, (1, 2)) for x in crops)
    return [view.astype(np.float32, copy=False) for view in views]


RECIPES = {
    "patch_classifier": Recipe(PatchClassifier, patch_batches, 40_000, 2e-3, quantised=True),
    "restorer": Recipe(FaithfulRestorer, restorer_batches, 32_000, 1e-3),
}

"""How each shipped network is trained."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .._networks import voter
from .examples import restorer_example, voter_example
from .models import Restorer, Voter
from .scenes import Studio

#: Examples made from each scene. Drawing a scene takes much longer than photographing it.
SHOTS_PER_SCENE = 12


@dataclass(frozen=True)
class Recipe:
    network: type[Restorer | Voter]
    example: Callable[[list[np.ndarray], np.random.Generator], tuple[np.ndarray, ...]]
    steps: int
    rate: float
    batch_size: int
    crop: int
    #: How often a round goes through its examples, each time with other crops.
    passes: int
    #: Whether the inputs may be turned and mirrored: not if they hold signed gradients.
    turns: bool
    #: Whether its file computes in 8 bits.
    quantised: bool = False

    def batches(
        self, studio: Studio, seed: int, count: int, index: int
    ) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield the batches of one round, which has examples for ``count`` of them."""
        rng, size = np.random.default_rng([seed, index]), count * self.batch_size
        scenes = [studio.scene(rng) for _ in range(1 + size // SHOTS_PER_SCENE)]
        if not self.turns:
            scenes = [np.rot90(scene, int(rng.integers(4)), (1, 2)) for scene in scenes]
        examples = [self.example(scenes, rng) for _ in range(size)]
        for _ in range(self.passes):
            for chosen in rng.permutation(size).reshape(count, -1):
                inputs, targets = zip(*(self._view(examples[k], rng) for k in chosen), strict=True)
                yield torch.from_numpy(np.stack(inputs)), torch.from_numpy(np.stack(targets))

    def _view(self, example: tuple[np.ndarray, ...], rng: np.random.Generator) -> list[np.ndarray]:
        slack = example[0].shape[-1] - self.crop
        # An example's frame edge is its top, which half of the crops must keep.
        top, left = rng.integers(slack + 1) * rng.integers(2), rng.integers(slack + 1)
        quarters, mirrored = int(rng.integers(4)), rng.integers(2)
        views = []
        for array in example:
            if array.ndim:
                array = array[:, top : top + self.crop, left : left + self.crop]
            if array.ndim and self.turns:
                array = np.rot90(array[..., ::-1] if mirrored else array, quarters, (1, 2))
            views.append(array.astype(np.float32, copy=False))
        return views


RECIPES = {
    "voter": Recipe(
        Voter, voter_example, 12_000, 3e-3, 48, voter.PATCH, passes=4, turns=False, quantised=True
    ),
    "restorer": Recipe(Restorer, restorer_example, 32_000, 1e-3, 8, 96, passes=3, turns=True),
}

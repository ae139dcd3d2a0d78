"""A glance at a batch, to notice that it is plainly sharper or softer than the images of a fit."""

import math
from dataclasses import dataclass

import numpy as np

from .._arrays.images import Images
from .._arrays.pyramid import reduced
from .thresholds import FEWEST_IMAGES, LEAST_SIDE, PLAIN_CHANGE, PLAIN_ERRORS

#: The most images that are read, and the side of the nine windows that are read in each.
MOST_IMAGES, WINDOW = 32, 48
#: Keeps the logarithm of a flat window finite.
FLOOR = 1e-7


@dataclass(frozen=True)
class Crispness:
    """The log share of the contrast that is fine detail, over a batch's images."""

    mean: float
    #: The standard error of that mean.
    error: float

    @classmethod
    def of(cls, images: Images) -> "Crispness | None":
        """Return None for so few or so small images that their subject would rule the result."""
        if len(images) < FEWEST_IMAGES or min(images.frame) < LEAST_SIDE:
            return None
        side = min(WINDOW, *images.frame) // 2 * 2
        chosen = np.random.default_rng(0).choice(len(images), min(len(images), MOST_IMAGES), False)
        tops, lefts = (
            np.linspace(0, n - side, min(n // side, 3)).astype(int) for n in images.frame
        )
        middle = images.values[:, images.shape[1] // 2]
        windows = [middle[chosen, r : r + side, c : c + side] for r in tops for c in lefts]
        # The first halving takes most of the noise away.
        fine = reduced(np.nan_to_num(np.array(windows, np.float32) / images.scale.white), 2)
        bending = sum(np.square(np.diff(fine, 2, axis)).mean(axis=(2, 3)) for axis in (2, 3))
        ratios = np.log((bending + FLOOR) / (fine.var(axis=(2, 3)) + FLOOR)).mean(axis=0)
        return cls(float(ratios.mean()), float(ratios.std(ddof=1)) / math.sqrt(len(ratios)))

    def plainly_exceeds(self, other: "Crispness") -> bool:
        chance = PLAIN_ERRORS * math.hypot(self.error, other.error)
        return self.mean - other.mean > max(PLAIN_CHANGE, chance)

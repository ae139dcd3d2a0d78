"""A glance at a batch, to notice that it is plainly sharper or softer than the images of a fit."""

import math
from dataclasses import dataclass

import numpy as np

from .._arrays.images import Images
from .._arrays.pyramid import reduced
from .cutting import cut, in_each
from .thresholds import FEWEST_IMAGES, LEAST_SIDE, PLAIN_CHANGE, PLAIN_ERRORS

#: The side of a window, of which an image has up to nine. So many are read, or so many images.
WINDOW, MOST_WINDOWS, ENOUGH_IMAGES = 48, 128, 32
#: A window counts half if it has this share of the usual contrast.
BLANK = 0.1
#: Keeps the logarithm of a flat window finite.
FLOOR = 1e-7


@dataclass(frozen=True)
class Sharpness:
    """The log share of the contrast that is fine detail, over a batch's images."""

    mean: float
    #: The standard error of that mean.
    error: float

    @classmethod
    def of(cls, images: Images) -> "Sharpness | None":
        """Return None for so few or so small images that their subject would rule the result."""
        if len(images) < FEWEST_IMAGES or min(images.frame) < LEAST_SIDE:
            return None
        side = min(WINDOW, *images.frame) // 2 * 2
        tops, lefts = (
            np.linspace(0, n - side, min(n // side, 3)).astype(int) for n in images.frame
        )
        count = min(len(images), max(MOST_WINDOWS // (len(tops) * len(lefts)), ENOUGH_IMAGES))
        chosen = np.random.default_rng(0).choice(len(images), count, replace=False)
        corners = in_each(chosen, np.array([(r, c) for r in tops for c in lefts]))
        windows = cut(images.values[:, images.shape[1] // 2], corners, side)
        windows = windows.reshape(count, -1, side, side).swapaxes(0, 1)
        # Halving takes most of the noise away.
        fine = reduced(np.array(windows, np.float32) / images.scale.white, 2)
        bending = sum(np.square(np.diff(fine, 2, axis)).mean(axis=(2, 3)) for axis in (2, 3))
        contrast = fine.var(axis=(2, 3)) + FLOOR
        # A blank window shows only the noise.
        weights = contrast / (contrast + BLANK * contrast.mean())
        weights /= weights.sum()
        ratios = np.log((bending + FLOOR) / contrast)
        mean = float(np.sum(weights * ratios))
        shares = np.sum(weights * (ratios - mean), axis=0)  # one image's windows are alike
        return cls(mean, math.sqrt(np.sum(shares**2) * count / (count - 1)))

    def plainly_exceeds(self, other: "Sharpness") -> bool:
        chance = PLAIN_ERRORS * math.hypot(self.error, other.error)
        return self.mean - other.mean > max(PLAIN_CHANGE, chance)

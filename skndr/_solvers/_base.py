"""What every method offers."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .._operators import Tile

#: The side of a square that holds a ripple's trough and crest, and how often it is levelled.
RIPPLE_SIDE, LEVELLING_ROUNDS = 7, 12


class Solver(ABC):
    """Restores (n, channels, rows, cols) images, each independently of the others."""

    #: Whether it must be given linear light in place of the stored values.
    takes_light = True

    @abstractmethod
    def iterates(self, images: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the estimate after each iteration. The next one may overwrite it."""

    def finish(self, estimate: np.ndarray) -> np.ndarray:
        """Turn an iterate into images. Kept apart, as most callers want only the last one."""
        return estimate

    def around(self, images: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        """Restore images whose hidden pixels hold a guess. Unless overridden, it is believed."""
        return self(images)

    def result_part(self, images: np.ndarray) -> np.ndarray:
        """Return the part of the input that the result covers."""
        return images

    def boxed(self, images: np.ndarray, ceiling: float) -> np.ndarray:
        """Clip to the data range, without adding more than 1% of light.

        On a black ground, clipping would keep the crests of faint ripples and drop their troughs.
        So in such images each trough is first filled from the pixels around it.
        """
        boxed, axes = images.clip(0, ceiling), (1, 2, 3)
        allowed = 1.01 * images.sum(axis=axes)
        for k in np.flatnonzero((boxed.sum(axis=axes) > allowed) & (allowed > 0)):
            image = images[k]
            for _ in range(LEVELLING_ROUNDS):
                debt = ndimage.uniform_filter(np.minimum(image, 0), (1, RIPPLE_SIDE, RIPPLE_SIDE))
                image = np.maximum(image, 0) + debt
            boxed[k] = image.clip(0, ceiling)
        return boxed

    def __call__(self, images: np.ndarray) -> np.ndarray:
        return self.finish(deque(self.iterates(images), maxlen=1)[0])


class Unchanged(Solver):
    """For images in which calibration found no blur."""

    takes_light = False

    def __init__(self, shape: tuple[int, int], tile: Tile) -> None:
        self.frame = [
            slice(max(-run.start, 0), side - run.start)
            for run, side in zip(tile, shape, strict=True)
        ]

    def iterates(self, images: np.ndarray) -> Iterator[np.ndarray]:
        yield images[..., self.frame[0], self.frame[1]]

    def boxed(self, images: np.ndarray, ceiling: float) -> np.ndarray:
        return images

"""What every method offers."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator

import numpy as np

from .._operators import Tile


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

    def boxed(self, images: np.ndarray) -> np.ndarray:
        """Clip to 0..1 without adding more than 1% of light.

        On a black ground, clipping would keep the crests of faint ripples and drop their troughs.
        So such images are first lowered by a constant, found by Newton's method.
        """
        boxed, axes = images.clip(0, 1), (1, 2, 3)
        allowed = 1.01 * images.sum(axis=axes)
        for k in np.flatnonzero((boxed.sum(axis=axes) > allowed) & (allowed > 0)):
            lowered = np.maximum(images[k], 0)
            for _ in range(8):
                lowered -= (lowered.sum() - allowed[k]) / np.count_nonzero(lowered)
                np.maximum(lowered, 0, out=lowered)
            boxed[k] = np.minimum(lowered, 1)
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

    def boxed(self, images: np.ndarray) -> np.ndarray:
        return images

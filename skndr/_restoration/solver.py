"""What every solver offers."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator

import numpy as np

from .._arrays.pieces import Tile


class Solver(ABC):
    """Restores (n, channels, rows, cols) images, each independently of the others."""

    #: Whether it must be given linear light in place of the stored values.
    takes_light = True
    #: Whether it leaves ripples on a black ground.
    ripples = True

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

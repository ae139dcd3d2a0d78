"""A batch's grey images, and how much each adds to the others."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays.pyramid import reduced
from ..._arrays.sampling import at_random
from ..fourier import centred, periodograms
from ..thresholds import FEWEST_IMAGES, SAME_SCENE

#: Scenes are compared on copies of at least this side, by the waves of up to so many cycles.
COARSE_SIDE, CYCLES = 16, 6
#: Whatever its size, an image is read if there are no more than these.
FEWEST, MOST = 4, 256


@dataclass(frozen=True, eq=False)
class Scenes:
    #: (n, rows, cols).
    grey: np.ndarray
    #: (n,): one over the number of images that show the same scene.
    shares: np.ndarray

    @classmethod
    def of(cls, images: np.ndarray, pixels: int) -> "Scenes":
        """Take about so many pixels of (n, channels, rows, cols) images."""
        count = int(np.clip(pixels // math.prod(images.shape[2:]), FEWEST, MOST))
        chosen = np.sort(at_random(len(images), count))
        grey = images[chosen].mean(axis=1, dtype=np.float32)
        return cls(grey, 1 / _look_alikes(grey))

    @property
    def count(self) -> float:
        return float(self.shares.sum())

    @property
    def is_still(self) -> bool:
        """Whether several frames show only a scene or two, as a still camera's do."""
        return self.count < min(0.75 * len(self.grey), FEWEST_IMAGES)

    def halved(self) -> "Scenes":
        return replace(self, grey=reduced(self.grey, 2))

    def weights(self, corners: np.ndarray, side: int) -> np.ndarray:
        """Return how much each patch counts.

        Patches overlap and share their errors. So together they weigh only the root of the number
        that would be independent.
        """
        independent = min(len(corners), self.count * self.grey[0].size / side**2)
        shares = self.shares[corners[:, 0]]
        return math.sqrt(independent) * shares / shares.sum()


def _look_alikes(grey: np.ndarray) -> np.ndarray:
    """Compare reduced copies, and the middles too, since a fine weave vanishes from those."""
    if len(grey) == 1:
        return np.ones(1)
    coarse = reduced(grey, 2 ** max(0, int(math.log2(min(grey.shape[1:]) / COARSE_SIDE))))
    top, left = (max(0, side // 2 - COARSE_SIDE) for side in grey.shape[1:])
    middle = grey[:, top : top + 2 * COARSE_SIDE, left : left + 2 * COARSE_SIDE]
    return np.maximum(np.sum(_are_alike(coarse) | _are_alike(middle), axis=1), 1)


def _are_alike(small: np.ndarray) -> np.ndarray:
    """Return (n, n), by the long waves' amplitudes, which a small shift leaves as they are."""
    down, across = np.arange(-CYCLES, CYCLES + 1)[:, None], np.arange(CYCLES + 1)
    waves = np.sqrt(periodograms(centred(small)[0])[:, down, across]) * np.hypot(down, across)
    waves = waves.reshape(len(waves), -1) - waves.mean(axis=(1, 2))[:, None]
    waves /= np.linalg.norm(waves, axis=1, keepdims=True) + 1e-20
    return waves @ waves.T > SAME_SCENE

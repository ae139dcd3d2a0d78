"""Wiener solves for a blur whose radius changes from pixel to pixel.

Each radius on a ladder has its filters, and a pixel interpolates between the two nearest levels.
The filters are cut to a finite support, so a fault in the model rings only as far as the network
can see, and a tile gives the same result as the whole image.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import fft

from ..._arrays.masks import bounding_box
from ..._camera.optics.psf import (
    RADIUS_PER_RADIAN,
    enclosing_size,
    even_waves,
    psf_quadrants,
    soft_disc,
)

#: How far the filters reach, and the largest side of the blocks in which they are applied.
SUPPORT, BLOCK = 48, 256
#: The grid on which the filters are designed.
FREQUENCIES = np.linspace(0, np.pi, 129)
#: Weights of the squared gradient: for grainy, ordinary and nearly noise-free luminance.
PENALTIES = (0.05, 0.004, 0.0003)
#: Levels lie this far apart in arcsinh(radius / KNEE): 0.5 px near the focus, 8% far from it.
KNEE, SPACING = 7.0, 0.07
#: The relative error of the radius that the filters allow for.
RADIUS_ERROR = 0.02


@dataclass(frozen=True)
class WienerBank:
    #: A radius that lies on a level, so that a uniform blur needs no interpolation.
    anchor: float
    #: Whether the PSF is the model's own, rather than an everyday camera's disc.
    diffraction: bool = False
    #: The side to which the model's PSFs are cut, in the camera's pixels.
    psf_size: int | None = None
    #: The camera's pixels per pixel of the planes, in which radii are counted.
    reduction: int = 1
    #: That of the disc.
    softness: float = 0.02
    #: By how much the planes must be larger than the result, on every side.
    margin: ClassVar[int] = SUPPORT

    def gains(self, planes: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Return what the solves add: one plane per penalty for the first, one for each other.

        The planes, of one image or of a stack of them, are larger than ``radii`` and the result by
        SUPPORT on every side.
        """
        if planes.ndim == 4:
            return np.array([self.gains(own, radii) for own in planes])
        sources = [0] * len(PENALTIES) + list(range(1, len(planes)))
        penalties = list(range(len(PENALTIES))) + [0] * (len(planes) - 1)
        position = self.positions(radii)
        out = np.zeros((len(sources), *radii.shape), np.float32)
        down, across = _Blocks.along(planes, 1), _Blocks.along(planes, 2)
        filters: dict[int, np.ndarray] = {}
        for (rows, top), (cols, left) in itertools.product(down.places(), across.places()):
            block = planes[:, top : top + down.size, left : left + across.size]
            spectra = fft.dctn(block, s=(down.size, across.size), axes=(1, 2))
            place = position[rows, cols]
            for level in self.levels(place):
                weight = 1 - np.abs(place - level)
                if level not in filters:
                    filters[level] = waves(down.size) @ self.kernels(level) @ waves(across.size).T
                tall, wide = bounding_box(weight > 0)
                weight, totals = np.maximum(weight[tall, wide], 0), out[:, rows, cols]
                for total, source, penalty in zip(totals, sources, penalties, strict=True):
                    # Two passes, so that the second skips the rows that this level does not touch.
                    product = spectra[source] * filters[level][penalty]
                    lines = fft.idct(product, axis=0, overwrite_x=True)[down.margin :][tall]
                    solved = fft.idct(lines, overwrite_x=True)[:, across.margin :]
                    total[tall, wide] += solved[:, wide] * weight
        return out

    def positions(self, radii: np.ndarray) -> np.ndarray:
        """Return each radius's place on the ladder, in levels from the anchor."""
        steps = (np.arcsinh(radii / KNEE) - math.asinh(self.anchor / KNEE)) / SPACING
        return np.round(steps, 3).astype(np.float32)

    @staticmethod
    def levels(positions: np.ndarray) -> list[int]:
        """Return the levels between which these places interpolate."""
        low, high = math.floor(positions.min()), math.ceil(positions.max())
        return [k for k in range(low, high + 1) if (np.abs(positions - k) < 1).any()]

    def kernels(self, level: int) -> np.ndarray:
        return _kernels(self, KNEE * math.sinh(math.asinh(self.anchor / KNEE) + level * SPACING))

    def transfer(self, radius: float) -> np.ndarray:
        """Return the transfer function at FREQUENCIES on each axis."""
        if not self.diffraction:
            return soft_disc(radius * np.hypot(FREQUENCIES[:, None], FREQUENCIES), self.softness)
        defocus = abs(radius) * self.reduction / RADIUS_PER_RADIAN
        size = self.psf_size or enclosing_size(defocus)
        cosines = even_waves(FREQUENCIES / self.reduction, size // 2)
        return cosines @ psf_quadrants(np.array([defocus]), size)[0] @ cosines.T


@dataclass(frozen=True)
class _Blocks:
    """Equal blocks that cover one axis of the result."""

    length: int
    #: Their side with the margins, and the margin.
    size: int
    margin: int

    @classmethod
    def along(cls, planes: np.ndarray, axis: int) -> "_Blocks":
        length = planes.shape[axis] - 2 * SUPPORT
        if length <= BLOCK and fft.next_fast_len(length) == length:
            mirrored = np.pad(np.arange(length), SUPPORT, "symmetric") + SUPPORT
            # A cosine transform mirrors the planes itself, so it can skip such margins.
            if np.array_equal(planes, planes.take(mirrored, axis)):
                return cls(length, length, 0)
        count = math.ceil(length / (BLOCK - 2 * SUPPORT))
        size = fft.next_fast_len(math.ceil(length / count) + 2 * SUPPORT, real=True)
        return cls(length, size, SUPPORT)

    def places(self) -> list[tuple[slice, int]]:
        """Return each block's part of the result, and its start in the planes."""
        step = self.size - 2 * self.margin
        starts = range(0, self.length, step)
        return [(slice(start, start + step), start + SUPPORT - self.margin) for start in starts]


@functools.cache
def waves(side: int) -> np.ndarray:
    """Return the matrix that takes half of an even kernel to its factors in a cosine transform."""
    return even_waves(np.pi / side * np.arange(side), SUPPORT).astype(np.float32)


@functools.lru_cache(maxsize=256)
def _kernels(bank: WienerBank, radius: float) -> np.ndarray:
    """Return, per penalty, a quadrant of the kernel that gives the solve minus the image.

    The solve is drawn towards the image rather than towards zero, so without blur it adds nothing.
    """
    smaller, larger = (bank.transfer(radius * (1 + sign * RADIUS_ERROR)) for sign in (-1, 1))
    mean, power = (smaller + larger) / 2, (smaller**2 + larger**2) / 2
    difference = 2 - 2 * np.cos(FREQUENCIES)
    penalty = np.multiply.outer(PENALTIES, difference[:, None] + difference)
    kernels = fft.idctn((mean - power) / (power + penalty), 1, axes=(1, 2))
    steps = np.arange(SUPPORT + 1)
    distance = np.hypot(steps[:, None], steps) / SUPPORT
    window = np.cos(np.pi / 2 * np.clip(2 * distance - 1, 0, 1)) ** 2
    kernels = kernels[:, : SUPPORT + 1, : SUPPORT + 1] * window
    # Cutting must not change the level of a flat area.
    copies = np.where(steps == 0, 1, 2)
    excess = kernels @ copies @ copies / (window @ copies @ copies)
    return (kernels - excess[:, None, None] * window).astype(np.float32)

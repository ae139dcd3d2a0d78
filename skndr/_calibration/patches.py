"""Patches at fixed places of every image, and the few numbers that describe each."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._arrays.channels import mixture
from .._arrays.images import Images
from .._arrays.sampling import at_random
from .cutting import cut, in_each
from .fourier import centred, periodograms, window_of

LARGEST_SIDE, MOST_PLACES = 128, 4
#: The most rings. The lowest are one cycle a patch wide, and the others grow geometrically.
MOST_RINGS = 11
#: The most pixels and images that are read of one set, and the fewest images if it has so many.
MOST_PIXELS, MOST_IMAGES, ENOUGH_IMAGES = 6 * 2**20, 300, 24
#: The features after the rings: three of the brightness, and those of `_shapes`.
LEVELS, SHAPES = 3, 4


@dataclass(frozen=True)
class Patches:
    frame: tuple[int, int]
    #: The least deviation that a patch is taken to have. A flat one's log power has no bound.
    floor: float

    @classmethod
    def of(cls, images: Images) -> "Patches":
        step = images.scale.step(images[:1].read())
        return cls(images.frame, floor=0.2 * (step or 1 / 2550))

    @property
    def side(self) -> int:
        """About five times the largest radius that leaves a classifier something to go by."""
        shorter = min(self.frame)
        if shorter < 48:
            return min(shorter, max(12, shorter // 2))
        return min(8 * round(0.45 * math.sqrt(shorter) - 0.1), LARGEST_SIDE, shorter // 16 * 8)

    @property
    def margin(self) -> int:
        """The scene around a patch that a simulated blur draws on."""
        return 4 * math.ceil(self.side / 16)

    @property
    def grid(self) -> tuple[int, int]:
        rows, cols = (round(2 * (n - self.side) / self.side) + 1 for n in self.frame)
        return min(rows, MOST_PLACES), min(cols, MOST_PLACES)

    @functools.cached_property
    def corners(self) -> np.ndarray:
        """(places, 2): the top and the left of each. Where they can, they keep to JPEG's blocks."""
        step = 8 if self.side % 8 == 0 else 1
        starts = (
            step * np.rint(np.linspace(0, (length - self.side) // step, count)).astype(int)
            for length, count in zip(self.frame, self.grid, strict=True)
        )
        return np.stack(np.meshgrid(*starts, indexing="ij"), axis=-1).reshape(-1, 2)

    def luminance(self, images: Images, margin: int = 0) -> np.ndarray:
        """Return the luminance of a bounded sample, as (n, places, rows, cols)."""
        pixels = len(self.corners) * (self.side + 2 * self.margin) ** 2
        count = int(np.clip(MOST_PIXELS // pixels, ENOUGH_IMAGES, MOST_IMAGES))
        chosen = np.sort(at_random(len(images), count))
        weights = mixture(images.shape[1]) / np.float32(images.scale.white)
        corners = in_each(chosen, self.corners - margin).reshape(len(chosen), -1, 3)
        cuts = (cut(images.values, own, self.side + 2 * margin) for own in corners)
        return np.array([np.tensordot(weights, x.astype(np.float32), (0, 1)) for x in cuts])

    def on_blocks(self, patches: np.ndarray) -> np.ndarray:
        """Return those of (n, places, side, side) that start on a corner of JPEG's blocks."""
        return patches[:, ~(self.corners % 8).any(axis=1)].reshape(-1, self.side, self.side)

    @functools.cached_property
    def frequencies(self) -> np.ndarray:
        """The distance from zero of each of a patch's waves, in radians per pixel."""
        return 2 * np.pi * np.hypot(fft.fftfreq(self.side)[:, None], fft.rfftfreq(self.side))

    @functools.cached_property
    def rings(self) -> np.ndarray:
        """The matrix that averages those waves over each ring, as (waves, rings)."""
        cycles = self.frequencies.ravel() * self.side / (2 * np.pi)
        edges = np.unique(np.rint(np.geomspace(1, 0.62 * self.side, MOST_RINGS + 2))) - 0.4
        members = (cycles[:, None] > edges[:-1]) & (cycles[:, None] <= edges[1:])
        members = members[:, members.any(axis=0)]
        return (members / members.sum(axis=0)).astype(np.float32)

    def measure(self, patches: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the power in each ring, the level and the `_shapes` of (..., side, side)."""
        patches, levels = centred(patches)
        power = periodograms(patches).reshape(*levels.shape, -1)
        return power @ self.rings, levels, self._shapes(patches, power)

    def features(self, powers: np.ndarray, levels: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """Return (..., features): the log power in each ring, the brightness and the shapes."""
        moments = np.stack([levels, levels * levels, levels * levels * levels], axis=-1)
        return np.concatenate([np.log(powers + self.floor**2), moments, shapes], axis=-1)

    def features_of(self, patches: np.ndarray) -> np.ndarray:
        return self.features(*self.measure(patches))

    def features_in(self, images: Images) -> np.ndarray:
        """Return (n, places, features) for a bounded sample of the images."""
        return self.features_of(self.luminance(images))

    def _shapes(self, patches: np.ndarray, power: np.ndarray) -> np.ndarray:
        """Return what tells one product from another, and a blur of light from one of values.

        They are the skew of the values, how the coarse waves divide between the two axes, and
        between the axes and the diagonals, and how strongly they favour any one direction.
        """
        window = window_of(patches)
        squares, weights = patches * patches, window / window.sum()
        variance = np.tensordot(squares, weights, 2) + self.floor**2
        skew = np.arcsinh(np.tensordot(squares * patches, weights, 2) / variance**1.5)
        waves = (fft.fftfreq(self.side)[:, None] + 1j * fft.rfftfreq(self.side)).ravel()
        turn, cycles = np.angle(waves), np.abs(waves) * self.side
        band = np.where((cycles > 1.5) & (cycles < 4.5), cycles**2, 0) * np.where(waves.imag, 2, 1)
        harmonics = np.ones_like(turn), np.cos(2 * turn), np.sin(2 * turn), np.cos(4 * turn)
        total, *sums = np.moveaxis(power @ (band * harmonics).T.astype(np.float32), -1, 0)
        upright, slanted, square = sums / (total + self.floor**2 * np.float32(band.sum()))
        return np.stack([skew, upright, square, np.hypot(upright, slanted)], axis=-1)

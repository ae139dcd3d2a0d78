"""Power spectra that are pooled over all the patches of a batch that have the same blur.

Only slanted directions are read, since JPEG's blocks and upright edges crowd the two axes.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._optics.camera import Camera

#: The most pools along the zones, and the most patches along each other side of the frame.
POOLS, CELLS = 9, 5
LARGEST_SIDE = 96
#: The least angle between a frequency that is read and the nearer axis, in radians.
SLANT = 0.3
#: The distances from zero, in radians per pixel, at which transfer functions are sampled.
FREQUENCIES = np.linspace(0, math.pi * math.sqrt(2), 256)
#: The exponent of a typical photograph's power spectrum.
EXPONENT = -2.5


@dataclass(frozen=True, eq=False)
class Pooling:
    """Where the patches lie in every image, and which of them are pooled."""

    side: int
    #: (patches, 2): the top and the left of each, in the frame less its rim of one pixel.
    corners: np.ndarray
    #: (pools, patches), True where a patch belongs to a pool.
    members: np.ndarray

    @classmethod
    def by_zone(cls, camera: Camera) -> "Pooling":
        """Return pools of patches that resolve rings, and within which a tilt changes little."""
        shape, axis = camera.shape, camera.axis()
        side = min(2 * round(1.9 * math.sqrt(min(shape))), min(shape) // 2, LARGEST_SIDE)
        counts = [min(math.ceil(2 * length / side) - 1, CELLS) for length in shape]
        if axis is not None:
            counts[axis] = min(math.ceil(3 * shape[axis] / side) - 1, POOLS)
        corners = _grid(shape, side, counts)
        zones = camera.zones(*(corners.T + 1 + side // 2))
        pools = np.rint((POOLS - 1) * (zones - zones.min()) / (np.ptp(zones) + 1e-6))
        return cls(side, corners, np.unique(pools)[:, None] == pools)

    def zones(self, camera: Camera) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the spread of the zone numbers in each pool."""
        steps = np.linspace(0, self.side - 1, 12).round().astype(int)
        weights = np.outer(_taper(self.side)[steps], _taper(self.side)[steps]).ravel() ** 2
        tops, lefts = 1 + self.corners.T[:, :, None, None]
        zones = camera.zones(tops + steps[:, None], lefts + steps).reshape(len(tops), -1)
        shares = self.members[:, :, None] * weights
        shares /= shares.sum(axis=(1, 2), keepdims=True)
        mean = np.tensordot(shares, zones, 2)
        return mean, np.sqrt(np.sum(shares * (zones - mean[:, None, None]) ** 2, axis=(1, 2)))


class PooledSpectra:
    """The spectra of the Laplacian, which is flat enough for little to leak into a ring.

    Attributes
    ----------
    powers : (pools, rings)
    frequencies : (rings,), in radians per pixel.
    scatter : (rings,), the standard deviation of a log power that chance alone would give.
    response : (rings, len(FREQUENCIES)), from a squared transfer function to the powers of a
        typical scene, the taper's leakage included.
    """

    def __init__(self, grey: np.ndarray, pooling: Pooling) -> None:
        self.pooling, side = pooling, pooling.side
        rings, self.frequencies, counts, self.response = _rings(side)
        laplacian = np.diff(grey[:, :, 1:-1], 2, axis=1) + np.diff(grey[:, 1:-1], 2, axis=2)
        window, powers = np.outer(_taper(side), _taper(side)).astype(np.float32), []
        for corners in (pooling.corners[members] for members in pooling.members):
            patches = [laplacian[:, top : top + side, left : left + side] for top, left in corners]
            spectra = fft.rfft2(np.concatenate(patches) * window).reshape(-1, len(rings))
            own = (spectra.real**2 + spectra.imag**2) @ rings
            # Busy patches count alike, so that none rules, and plain ones count less.
            contrast = own @ self.frequencies**-2
            weights = 1 / (contrast + contrast.mean() / 2 + 1e-20)
            powers.append(weights @ own / weights.sum())
        self.powers = np.array(powers) + 1e-14
        patches_in_pool = len(grey) * len(pooling.corners) / len(pooling.members)
        self.scatter = np.sqrt(6 / (counts * patches_in_pool))


def _grid(shape: tuple[int, int], side: int, counts: list[int]) -> np.ndarray:
    starts = [np.linspace(0, n - 2 - side, count) for n, count in zip(shape, counts, strict=True)]
    return np.stack(np.meshgrid(*starts), -1).reshape(-1, 2).round().astype(int)


def _taper(side: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(side) + 0.5) / side) * math.sqrt(2 / side)


@functools.lru_cache(maxsize=8)
def _rings(side: int) -> tuple[np.ndarray, ...]:
    """Return the matrix that averages a half spectrum, and its frequencies, counts and response."""
    down, across = 2 * np.pi * fft.fftfreq(side), 2 * np.pi * fft.rfftfreq(side)
    distance = np.hypot(down[:, None], across)
    slanted = np.minimum(np.abs(down[:, None]), across) > math.sin(SLANT) * distance
    step = 0.7 * 2 * np.pi / side
    centres = np.arange(2 * step, np.pi, step)[:, None, None]
    rings = slanted * np.maximum(0, 1 - np.abs(distance - centres) / step)
    counts = rings.sum(axis=(1, 2))
    rings, counts = rings[counts > 0.5] / counts[counts > 0.5, None, None], counts[counts > 0.5]

    fine = np.pi * (np.arange(2 * side) + 0.5) / (2 * side)

    def leakage(frequencies: np.ndarray) -> np.ndarray:
        offsets = frequencies[:, None] + np.stack([fine, -fine])[:, None]
        waves = np.cos(offsets[..., None] * (np.arange(side) - (side - 1) / 2))
        return np.sum((waves @ _taper(side)) ** 2, axis=0) / (4 * side)

    radius, curvature = np.hypot(fine[:, None], fine), 2 - 2 * np.cos(fine)
    scene = (curvature[:, None] + curvature) ** 2 * radius**EXPONENT
    sources = (leakage(down).T @ rings @ leakage(across) * scene).reshape(len(rings), -1)
    nearest = np.rint(radius / FREQUENCIES[1]).astype(int).ravel()
    response = np.array([np.bincount(nearest, row, len(FREQUENCIES)) for row in sources])
    frequencies = np.tensordot(rings, distance, 2)
    return rings.reshape(len(rings), -1).T.astype(np.float32), frequencies, counts, response

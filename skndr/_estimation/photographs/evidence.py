"""What patches say of their blur radius."""

import functools
import math
from dataclasses import dataclass, fields

import numpy as np

from ..._numerics.elementary import arcsinh
from ..._optics.camera import Camera
from ..._optics.psf import RADIUS_PER_RADIAN

#: Scores are tabulated at even steps of arcsinh(radius / KNEE): 1% apart, for all but tiny radii.
KNEE, SPACING = 1.5, 0.01
RADII = KNEE * np.sinh(SPACING * np.arange(540))
#: By default neighbouring patches share at least this much of their side, if they are few enough.
OVERLAP = 0.6


@dataclass(frozen=True)
class Evidence:
    """Log-likelihoods of the radius, which add up over patches."""

    #: (patches, 2) and (patches,), in the full image's pixels. See `detail_centres`.
    centres: np.ndarray
    sides: np.ndarray
    #: (patches, len(RADII)), each row up to a constant.
    scores: np.ndarray
    #: (patches,): by how much each row has been scaled down, since patches overlap.
    weights: np.ndarray

    @classmethod
    def joined(cls, parts: list["Evidence"]) -> "Evidence":
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*map(np.concatenate, columns))

    @functools.cached_property
    def _points(self) -> np.ndarray:
        """(2, 4, patches): the rows and the columns of four points around each patch's middle."""
        offsets = 0.17 * np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])[..., None]
        return np.rint(self.centres.T[:, None] + offsets * self.sides).astype(int)

    def zones(self, camera: Camera) -> np.ndarray:
        """Return (2, patches): the mean of a camera's zones in each patch, and their variance."""
        zones = camera.zones(*self._points)
        middle = zones.sum(axis=0) / len(zones)
        return np.array([middle, np.square(zones - middle).sum(axis=0) / len(zones)])

    def gains(self, zones: np.ndarray, d: np.ndarray, n0: np.ndarray | float) -> np.ndarray:
        """Return by how much each blur beats none. `zones`, ``d`` and ``n0`` are broadcast."""
        middle, variance = zones
        distance = np.sqrt(np.square(middle - np.expand_dims(n0, -1)) + variance)
        scores = self.at(RADIUS_PER_RADIAN * np.abs(d)[..., None] * distance)
        return scores.sum(axis=-1) - self.scores[:, 0].sum()

    def gain(self, camera: Camera) -> float:
        return float(self.gains(self.zones(camera), np.array(camera.d), camera.focus))

    def greatest_gain(self) -> float:
        """Return the gain if each patch had a radius of its own."""
        return float(np.sum(self.scores.max(axis=1) - self.scores[:, 0]))

    def at(self, radii: np.ndarray) -> np.ndarray:
        """Return the patches' scores at (..., patches) radii."""
        place = arcsinh(np.divide(radii, KNEE, dtype=np.float32)) / SPACING
        np.minimum(place, len(RADII) - 1.001, out=place)
        whole = np.floor(place)
        index = whole.astype(int) + len(RADII) * np.arange(len(self.scores))
        below = self.scores.take(index)
        return below + (place - whole) * (self.scores.take(index + 1) - below)


def patch_corners(
    shape: tuple[int, ...], side: int, most: int, overlap: float = OVERLAP
) -> tuple[np.ndarray, float]:
    """Spread patches evenly over (n, rows, cols) images.

    Return their (image, top, left), and the weight of each. Patches overlap and share their errors,
    so together they weigh only the root of the number that would be independent.
    """
    n, *frame = shape
    stride = max(side * (1 - overlap), math.sqrt(n * math.prod(s - side + 1 for s in frame) / most))
    starts = [np.linspace(0, s - side, 1 + math.ceil((s - side) / stride)) for s in frame]
    corners = np.stack(np.meshgrid(np.arange(n), *starts), -1).reshape(-1, 3).astype(int)
    corners = np.random.default_rng(0).permutation(corners)[:most]
    independent = min(len(corners), math.prod(shape) / side**2)
    return corners, math.sqrt(independent) / len(corners)


def cut(images: np.ndarray, corners: np.ndarray, side: int) -> np.ndarray:
    return np.array([images[i, top : top + side, left : left + side] for i, top, left in corners])


def detail_centres(patches: np.ndarray, corners: np.ndarray, taper: float) -> np.ndarray:
    """Return where each patch's detail lies, since it tells of the blur there and nowhere else.

    What is near the rim counts less, by this power of a sine.
    """
    side = patches.shape[-1]
    down, across = np.diff(patches, axis=1)[:, :, 1:], np.diff(patches, axis=2)[:, 1:]
    steps = np.arange(1, side, dtype=np.float32)
    window = np.sin(np.pi * steps / side) ** taper
    detail = np.sqrt(down**2 + across**2 + 1e-12) * np.outer(window, window)
    moments = np.stack([detail.sum(axis=2) @ steps, detail.sum(axis=1) @ steps], axis=1)
    return corners[:, 1:] + moments / detail.sum(axis=(1, 2))[:, None]

"""What patches say of their blur radius."""

import functools
from dataclasses import dataclass, fields, replace

import numpy as np

from ..._camera.optics.psf import RADIUS_PER_RADIAN
from ..._camera.optics.zones import Optics
from ..._numerics.elementary import arcsinh
from . import network

#: Scores are tabulated at even steps of arcsinh(radius / KNEE): 1% apart, for all but tiny radii.
KNEE, SPACING = 1.5, 0.01
RADII = KNEE * np.sinh(SPACING * np.arange(540))


@dataclass(frozen=True)
class RadiusScores:
    """Log-likelihoods of the radius, which add up over patches."""

    #: (patches, 2) and (patches,), in the full image's pixels. See `detail_centres`.
    centres: np.ndarray
    sides: np.ndarray
    #: (patches, len(RADII)), each row up to a constant.
    scores: np.ndarray
    #: (patches,): by how much each row has been scaled down, since patches overlap.
    weights: np.ndarray

    @classmethod
    def joined(cls, parts: list["RadiusScores"]) -> "RadiusScores":
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*map(np.concatenate, columns))

    def part(self, chosen: np.ndarray, scale: float) -> "RadiusScores":
        """Return some of the patches, which count so many times as much."""
        centres, sides, scores, weights = (getattr(self, x.name)[chosen] for x in fields(self))
        return RadiusScores(centres, sides, scale * scores, scale * weights)

    def scaled(self, factors: np.ndarray | float) -> "RadiusScores":
        """Return a copy in which all patches, or each, are trusted so many times as much."""
        return replace(self, scores=np.expand_dims(factors, -1) * self.scores)

    @property
    def weight(self) -> float:
        return float(self.weights.sum())

    @functools.cached_property
    def _points(self) -> np.ndarray:
        return network.points(self.centres, self.sides)

    def zones(self, optics: Optics) -> np.ndarray:
        """Return (2, patches): the mean of a camera's zones in each patch, and their variance."""
        zones = optics.zones(*self._points)
        middle = zones.sum(axis=0) / len(zones)
        return np.array([middle, np.square(zones - middle).sum(axis=0) / len(zones)])

    def gains(self, zones: np.ndarray, d: np.ndarray, n0: np.ndarray | float) -> np.ndarray:
        """Return by how much each blur beats none. `zones`, ``d`` and ``n0`` are broadcast."""
        middle, variance = zones
        distance = np.sqrt(np.square(middle - np.expand_dims(n0, -1)) + variance)
        scores = self.at(RADIUS_PER_RADIAN * np.abs(d)[..., None] * distance)
        return scores.sum(axis=-1) - self.scores[:, 0].sum()

    def gain(self, optics: Optics) -> float:
        return float(self.gains(self.zones(optics), np.array(optics.d), optics.focus))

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

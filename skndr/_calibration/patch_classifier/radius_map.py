"""A smooth map of blur radii, for scenes that are not flat.

Each place takes the radius that is likeliest for the patches around it. A sharp patch all but
refutes a blur, so the map falls to zero beside whatever is in focus, and depth edges do not ring.
"""

import numpy as np
from scipy import ndimage

from ..._camera.optics.psf import RADIUS_PER_RADIAN
from ..._camera.optics.zones import Optics
from .radius_scores import KNEE, RadiusScores

#: The places along the frame's longer side, unless they would be closer than so many pixels.
PLACES, LEAST_SPACING = 48, 16
#: How far a patch's score counts, in its own sides, and how much less each reduced copy's does.
REACH, COARSE_WEIGHT = 0.6, 0.5
#: The patches around a place count as so many independent ones.
INDEPENDENT = 3.0
#: Too small a radius does less harm than too large a one, so the map stays under the median.
QUANTILE = 0.4
#: The largest radius, as a share of the frame's longer side, but at least so many pixels.
LARGEST_SHARE, LARGEST_RADIUS, STEPS = 0.02, 20.0, 30


def radius_map(patch_scores: RadiusScores, shape: tuple[int, int]) -> Optics:
    """Return a camera whose zones are the radii."""
    return Optics(shape, d=1 / RADIUS_PER_RADIAN, n0=0.0, depth_map=_radii(patch_scores, shape))


def _radii(patch_scores: RadiusScores, shape: tuple[int, ...]) -> np.ndarray:
    spacing = max(max(shape) / PLACES, LEAST_SPACING)
    counts = [max(2, round(side / spacing)) for side in shape]
    down, across = (np.linspace(0, n - 1, count) for n, count in zip(shape, counts, strict=True))
    largest = max(LARGEST_RADIUS, LARGEST_SHARE * max(shape))
    radii = KNEE * np.sinh(np.linspace(0, np.arcsinh(largest / KNEE), STEPS))
    # The column of radii is broadcast over the patches.
    scores = (patch_scores.at(radii[:, None]) / patch_scores.weights).T
    total = np.zeros((*counts, STEPS))
    for level, side in enumerate(np.unique(patch_scores.sides)):
        own = patch_scores.sides == side
        rows, cols = patch_scores.centres[own].T
        squares = (down[:, None, None] - rows) ** 2 + (across[:, None] - cols) ** 2
        near = np.exp(-squares / (2 * (REACH * side) ** 2)) + 1e-12
        total += COARSE_WEIGHT**level * (near / near.sum(axis=2, keepdims=True)) @ scores[own]
    shares = np.cumsum(np.exp(INDEPENDENT * (total - total.max(axis=2, keepdims=True))), axis=2)
    chosen = radii[np.sum(shares < QUANTILE * shares[..., -1:], axis=2)]
    smooth = ndimage.gaussian_filter(chosen, 0.7).astype(np.float32)
    return _spread(down, shape[0]) @ smooth @ _spread(across, shape[1]).T


def _spread(places: np.ndarray, length: int) -> np.ndarray:
    """Return the matrix that interpolates from the places to every pixel."""
    distance = np.abs(np.arange(length)[:, None] - places) / places[1]
    return np.maximum(0, 1 - distance).astype(np.float32)

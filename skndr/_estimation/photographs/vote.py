"""A rough blur at any scale: a network judges patches of ever smaller copies of the image."""

import functools
import math

import numpy as np

from ..._arrays.pyramid import reduced
from ..._networks import voter
from .evidence import OVERLAP, RADII, Evidence, cut, detail_centres, patch_corners

#: The most patches that vote on one copy.
VOTERS = 200
#: The shares of patches that are taken to lie off the plane, or to mislead. Softer ones are common,
#: since a scene may be soft in itself. A sharp one all but refutes a blur.
SOFTER, ASTRAY = 0.2, 0.03
#: From this class up a patch holds too few blur spots to tell their size.
COARSE = voter.CLASSES - 4
#: The most that the radius may change per pixel, for a patch to show one radius.
STEEPEST = 0.08


def largest_voted_radius(shape: tuple[int, ...]) -> float:
    """Return the radius of the last class, on the smallest copy that still holds a patch."""
    return voter.MAX_RADIUS * 2 ** math.floor(math.log2(min(shape) / voter.PATCH))


def collect_votes(grey: np.ndarray, overlap: float = OVERLAP) -> Evidence:
    """Return the votes of (n, rows, cols) images of stored values."""
    # Lenses blur a little even in focus, by more pixels the more pixels there are.
    in_focus = np.less_equal(RADII, max(1.0, math.hypot(*grey.shape[1:]) / 2000))
    votes, factor, blank = [], 1, 0.01 * grey.var() + 1e-12
    while min(grey.shape[1:]) >= voter.PATCH and factor <= 32:
        corners, weight = patch_corners(grey.shape, voter.PATCH, VOTERS, overlap)
        patches = cut(grey, corners, voter.PATCH)
        logs, variance = voter.log_likelihoods(patches), patches.var(axis=(1, 2))
        # On a blank patch, noise can pass for sharp texture.
        weights = weight * variance / (variance + blank)
        grey = reduced(grey, 2)
        if min(grey.shape[1:]) >= voter.PATCH:  # the next copy tells these radii apart
            logs[:, COARSE:] = logs[:, COARSE:].max(axis=1, keepdims=True)
        scores = weights[:, None] * _robust(logs) @ _interpolation(factor)
        scores[:, in_focus] = scores[:, in_focus].max(axis=1, keepdims=True)
        centres = factor * detail_centres(patches, corners, taper=0.5)
        sides, each = np.full(len(corners), factor * voter.PATCH), np.full(len(corners), weight)
        votes.append(Evidence(centres, sides, scores, each))
        factor *= 2
    return Evidence.joined(votes)


@functools.cache
def _interpolation(factor: int) -> np.ndarray:
    """Return the matrix from the classes on a reduced copy to the radii in the full image."""
    distance = voter.class_position(RADII / factor) - np.arange(voter.CLASSES)[:, None]
    return np.maximum(0, 1 - np.abs(distance))


def _robust(logs: np.ndarray) -> np.ndarray:
    """Return the log-likelihoods of the plane's radius, from those of each patch's own."""
    own = np.exp(logs - logs.max(axis=1, keepdims=True))
    own /= own.mean(axis=1, keepdims=True)
    softer = np.cumsum(own[:, ::-1], axis=1)[:, ::-1] / np.arange(voter.CLASSES, 0, -1)
    return np.log((1 - SOFTER - ASTRAY) * own + SOFTER * softer + ASTRAY)

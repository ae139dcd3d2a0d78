"""The patch classifier's log-likelihoods, on the images and on ever smaller copies of them."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from ..._restoration.network.runtime import shipped
from ..cutting import cut, patch_corners
from . import network
from .radius_scores import RADII, RadiusScores
from .scenes import Scenes
from .spots import Spots

#: The most patches of one size on one copy, for one image and for a batch, and how they overlap.
MOST_PATCHES, MOST_BATCH_PATCHES, OVERLAP = 200, 640, 0.65
#: The shares of patches that are taken to lie off the plane, or to mislead. Softer ones are common,
#: since a scene may be soft in itself. A sharp one all but refutes a blur.
SOFTER, ASTRAY = 0.2, 0.03
#: From this class up a patch holds too few blur spots to tell their size.
COARSE = network.CLASSES - 4
#: On a reduced copy the classes below this count as one, since the copy before tells them apart.
FINE = 10
#: A patch tells of the spot only from the class VISIBLE up. On a reduced copy it does so from LARGE
#: up, since finer copies show smaller spots better.
VISIBLE, LARGE = network.class_position(np.array([1.5, 6.0])).astype(int)
#: Grain can pass for sharp texture. So a patch counts half at this share of the images' variance.
BLANK = 0.04
LARGEST_FACTOR = 32
#: A frame gets smaller patches too, unless its side holds more than so many of the larger.
PATCHES_ACROSS = 3


@dataclass(frozen=True)
class PatchLogLikelihoods:
    radii: RadiusScores
    #: (patches,): the image that each comes from.
    images: np.ndarray
    spots: Spots

    @classmethod
    def of(cls, scenes: Scenes) -> "PatchLogLikelihoods":
        n, *frame = scenes.grey.shape
        parts, images, spots, light = [], [], np.zeros(len(network.Spot)), np.zeros(2)
        weight, blank = 0.0, BLANK * scenes.grey.var() + 1e-12
        most = MOST_PATCHES if n == 1 else MOST_BATCH_PATCHES
        for copy, factor, side in _views(scenes):
            corners = patch_corners(copy.grey.shape, side, most, OVERLAP)
            patches, weights = cut(copy.grey, corners, side), copy.weights(corners, side)
            logs = network.log_likelihoods(shipped("patch_classifier"), patches)
            radius_logs, variance = logs[:, network.RADIUS], patches.var((1, 2))
            trusted = weights * variance / (variance + blank)
            has_next = min(copy.grey.shape[1:]) >= 2 * side - 1
            scores = robust(radius_logs, has_next, is_reduced=factor > 1) @ _interpolation(factor)
            scores = trusted[:, None] * allowing_for_focus(scores, frame)
            centres = factor * (corners[:, 1:] + network.detail_centres(patches, network.TAPER))
            sides = np.full(len(corners), factor * side)
            parts.append(RadiusScores(centres, sides, scores, weights))
            images.append(corners[:, 0])
            blurred = _relative(radius_logs)[:, VISIBLE if factor == 1 else LARGE :]
            trusted *= blurred.sum(axis=1) / network.CLASSES
            weight += trusted.sum()
            spots += trusted @ np.log(_relative(logs[:, network.SPOT]) + ASTRAY)
            light += trusted @ np.log(_relative(logs[:, network.LIGHT]) + ASTRAY)
        radii = RadiusScores.joined(parts)
        return cls(radii, np.concatenate(images), Spots(spots, light[1] - light[0], weight))


def robust(logs: np.ndarray, has_next: bool, is_reduced: bool = False) -> np.ndarray:
    """Return the log-likelihoods of the plane's class, from those of each patch's own."""
    logs = logs.copy()
    if is_reduced:
        logs[:, :FINE] = logs[:, :FINE].max(axis=1, keepdims=True)
    if has_next:  # the next copy tells these radii apart
        logs[:, COARSE:] = logs[:, COARSE:].max(axis=1, keepdims=True)
    own = _relative(logs)
    softer = np.cumsum(own[:, ::-1], axis=1)[:, ::-1] / np.arange(network.CLASSES, 0, -1)
    return np.log((1 - SOFTER - ASTRAY) * own + SOFTER * softer + ASTRAY)


def allowing_for_focus(scores: np.ndarray, frame: list[int]) -> np.ndarray:
    """Lenses blur a little even in focus, by more pixels the more pixels there are."""
    diagonal = min(math.hypot(*frame), 3 * min(frame))  # a strip is part of a smaller picture
    in_focus = np.less_equal(RADII, max(1.0, diagonal / 2000))
    scores[:, in_focus] = scores[:, in_focus].max(axis=1, keepdims=True)
    return scores


def _views(scenes: Scenes) -> Iterator[tuple[Scenes, int, int]]:
    """Yield each copy that is judged, the factor by which it is reduced, and its patches' side."""
    shorter, factor = min(scenes.grey.shape[1:]), 1
    sides = [side for side in network.SIDES if side <= shorter]
    for side, larger in itertools.pairwise(sides):
        if shorter <= PATCHES_ACROSS * larger:
            yield scenes, factor, side
    side = sides[-1]
    while min(scenes.grey.shape[1:]) >= side and factor <= LARGEST_FACTOR:
        yield scenes, factor, side
        scenes, factor = scenes.halved(), 2 * factor


def _relative(logs: np.ndarray) -> np.ndarray:
    """Return likelihoods whose mean in each row is 1."""
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True))
    return likelihoods / likelihoods.mean(axis=1, keepdims=True)


@functools.cache
def _interpolation(factor: int) -> np.ndarray:
    """Return the matrix from the classes on a reduced copy to the RADII in the full image.

    It is a spline, since a broken line would have its peaks only at the classes themselves.
    """
    classes = np.arange(network.CLASSES)
    spline = interpolate.CubicSpline(classes, np.eye(len(classes)), axis=1, bc_type="clamped")
    return spline(network.class_position(RADII / factor))

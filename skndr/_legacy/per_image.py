"""``per_image=True`` as formats 3 and 4 saved it, with the voter and the rules of those.

An estimator that was fitted so keeps giving the images that it gave, until it is fitted again.
"""

import functools
from dataclasses import replace
from importlib import resources

import numpy as np

from .._arrays import checks
from .._arrays.scale import Scale
from .._estimation.blind import estimate
from .._estimation.cutting import cut, patch_corners
from .._estimation.geometry import ANY_PLANE, Unknowns, tidy
from .._estimation.models.vote.ballots import allowing_for_focus, robust
from .._estimation.models.vote.evidence import RADII, Evidence
from .._estimation.models.vote.planes import (
    best_plane,
    best_uniform,
    joint,
    refined_plane,
    scaled_to_rings,
    upright_plane,
)
from .._estimation.models.vote.radius_map import radius_map
from .._estimation.models.vote.rings import measure_rings
from .._estimation.models.vote.scenes import Scenes
from .._estimation.problem import Problem
from .._estimation.result import ESTIMATION_ERROR
from .._fitting import parameters
from .._fitting.per_image import OwnBlur, PerImage, is_heavy
from .._networks import voter
from .._optics.camera import Camera

PATCH, LEAST_GAIN, CLEAR_RINGS = 64, 1.5, 0.8


class FirstPerImage(PerImage):
    def _find(self, planes: np.ndarray, scale: Scale, needs_noise: bool) -> OwnBlur | None:
        srgb, softness = self.params["srgb"], self.params["softness"]
        srgb = not scale.signed if checks.is_auto(srgb) else bool(srgb)
        if not (blur := _find_blur(planes, srgb)):
            return None
        camera, plane, rings = blur
        if checks.is_auto(softness):
            softness = None if self.method.needs_papers_psf else 0.02
        given = replace(plane if needs_noise else camera, softness=softness)
        noise = parameters.noise_range(self.params, planes, scale)
        problem = Problem(given, Unknowns(), self.params["boundary"], srgb, None, noise)
        found = estimate(planes, problem, needs_noise=needs_noise, checks=False)
        found = replace(found, mismatch=max(found.noise, ESTIMATION_ERROR))
        heavy = is_heavy(camera) and rings.gain(camera) < 1.6
        return OwnBlur(found, tidy(plane, ANY_PLANE), heavy, direct=needs_noise)


def _find_blur(planes: np.ndarray, srgb: bool) -> tuple[Camera, Camera, Evidence] | None:
    """Return the blur, the plane that is nearest to it, and the rings."""
    scenes = Scenes.of(planes, 0)
    votes, frame = _votes(scenes), Camera(planes.shape[2:])
    if votes.greatest_gain() < LEAST_GAIN:
        return None
    rings = _rings(scenes, srgb)
    both, rough = joint(votes, rings), best_plane(votes, frame, ANY_PLANE)
    surface = refined_plane(both, rough, ANY_PLANE)
    upright = upright_plane(both, surface, ANY_PLANE)
    surface = upright if both.gain(upright) > 0.99 * both.gain(surface) else surface
    surface = scaled_to_rings(rings, surface)
    for uniform in best_uniform(votes, both, frame):
        if both.gain(uniform) > 0.93 * both.gain(surface):
            surface = uniform
    is_blur = _is_blur(surface, votes, rings)
    plane = surface if is_blur and _is_defocus(surface, rough, votes, rings, scenes, srgb) else None
    camera = _map_in_place(plane, votes, rings, scenes) or plane
    return (camera, surface if is_blur else rough, rings) if camera else None


@functools.cache
def _voter() -> bytes:
    return resources.files(__package__).joinpath("voter.onnx").read_bytes()


def _votes(scenes: Scenes) -> Evidence:
    parts, factor, frame = [], 1, list(scenes.grey.shape[1:])
    blank = 0.01 * scenes.grey.var() + 1e-12
    while min(scenes.grey.shape[1:]) >= PATCH and factor <= 32:
        corners = patch_corners(scenes.grey.shape, PATCH, 200, 0.25)
        patches, weights = cut(scenes.grey, corners, PATCH), scenes.weights(corners, PATCH)
        logs, variance = voter.log_likelihoods(_voter(), patches), patches.var(axis=(1, 2))
        scenes = scenes.halved()
        distance = voter.class_position(RADII / factor) - np.arange(voter.CLASSES)[:, None]
        scores = robust(logs, min(scenes.grey.shape[1:]) >= PATCH)
        scores = allowing_for_focus(scores @ np.maximum(0, 1 - np.abs(distance)), frame)
        scores *= (weights * variance / (variance + blank))[:, None]
        centres = factor * (corners[:, 1:] + voter.detail_centres(patches, 0.5))
        parts.append(Evidence(centres, np.full(len(corners), factor * PATCH), scores, weights))
        factor *= 2
    return Evidence.joined(parts)


def _rings(scenes: Scenes, srgb: bool, diagonal: bool = False) -> Evidence:
    return measure_rings(scenes, srgb, 48 if min(scenes.grey.shape[1:]) < 320 else 96, diagonal)


def _is_blur(camera: Camera, votes: Evidence, rings: Evidence) -> bool:
    (least, largest), gain = camera.radius_range(), votes.gain(camera)
    faint = largest < 3.5
    if rings.gain(camera) >= CLEAR_RINGS:
        return faint or gain >= LEAST_GAIN
    share = 0.55 if faint or largest < 2 * least else 0.2
    return gain >= max(LEAST_GAIN, share * votes.greatest_gain())


def _is_defocus(
    plane: Camera, rough: Camera, votes: Evidence, rings: Evidence, scenes: Scenes, srgb: bool
) -> bool:
    """Enlarging leaves no rings along the diagonals, and motion none at all."""
    least, largest = plane.radius_range()
    if largest < min(2 * least, 4.4):
        agrees = votes.gain(plane) >= 0.8 * max(votes.gain(rough), 1e-9)
        return agrees and _rings(scenes, srgb, diagonal=True).gain(plane) >= 0.75
    return votes.gain(plane) >= 0.75 * votes.greatest_gain() or rings.gain(plane) >= 0.4


def _map_in_place(
    plane: Camera | None, votes: Evidence, rings: Evidence, scenes: Scenes
) -> Camera | None:
    camera = radius_map(votes, scenes.grey.shape[1:], 0.45)
    assert camera.depth_map is not None
    gain, area = votes.gain(camera), np.mean(camera.depth_map > 1.5)
    if gain < (2.2 if area >= 0.35 else 5.5):
        return None
    if votes.gain(plane) >= 0.8 * gain if plane else _looks_blurred(scenes.grey[0]):
        return None
    needed = max(0.02 * gain, 0.25 if plane else 0)
    return None if rings.gain(scaled_to_rings(rings, camera)) < needed else camera


def _looks_blurred(grey: np.ndarray) -> bool:
    """Return whether an image lacks fine detail in some direction."""
    top, left = (max(0, (length - 1024) // 2) for length in grey.shape)
    grey = grey[top : top + 1024, left : left + 1024]
    return any(
        _bending(grey, span, *step) < 0.063 * _bending(grey, 3 * span, *step)
        for span in (1, 2)
        for step in ((0, 1), (1, 0), (1, 1), (1, -1))
    )


def _bending(grey: np.ndarray, span: int, down: int, across: int) -> float:
    """Return the mean squared second difference in one direction."""
    height, width = (side - 2 * span for side in grey.shape)
    before, middle, after = (
        grey[span + k * down :, span + k * across :][:height, :width] for k in (-span, 0, span)
    )
    return float(np.mean((before - 2 * middle + after) ** 2)) + 1e-9

"""One photograph's blur from its vote and its rings alone, in a few hundredths of a second."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._optics.camera import Camera
from ..geometry import Unknowns
from ..regimes import SMALL_SIDE
from .evidence import Evidence
from .radius_map import map_in_place
from .rings import SIDE, measure_rings
from .surface import LEAST_GAIN, Surface, best_plane, fit_surface
from .vote import collect_votes

ANY_PLANE = Unknowns(d=True, n0=True, angle=True)
#: How far patches overlap. More would cost more time than it gains in precision.
VOTE_OVERLAP, RING_OVERLAP = 0.25, 0.55
#: The side of the rings' patches on a small image, whose blur changes much from pixel to pixel.
SMALL_RING_SIDE = 48
#: Rings are measured on stored values to this power. In linear light the highlights would drown
#: out the rest, and some blurs act on the stored values anyway.
RING_GAMMA = 1.6
#: An image plainly has another blur than a common one if its own plane gains this much more, and
#: this share of what it gains.
PLAIN_EXCESS, PLAIN_SHARE = 3.0, 0.55
#: Motion leaves no rings, and a plane explains less than this share of its vote.
FAINT_RINGS, RINGLESS_SHARE = 0.4, 0.75
#: Enlarging looks like a uniform blur of up to this radius, but has fainter rings than this, or
#: rings of a radius that gains less than this share of what the vote's own does.
ENLARGED_RADIUS, DIAGONAL_RINGS, AGREEMENT = 4.4, 0.75, 0.8
#: A blur is heavy if its mean or its largest radius exceeds these shares of the longer side, or of
#: a classifier's input if that is larger. Only very plain rings make up for that.
HEAVY_MEAN, HEAVY_LARGEST, INPUT_SIDE, PLAIN_RINGS = 0.04, 0.0625, 224, 1.6


@dataclass(frozen=True)
class OwnBlur:
    #: A plane, a uniform blur or a map of radii.
    camera: Camera
    #: That, or the plane that comes nearest to a map.
    plane: Camera
    #: Whether so little is left that what a restoration draws would mislead a classifier.
    is_heavy: bool


def find_blur(planes: np.ndarray, srgb: bool) -> OwnBlur | None:
    """Return the blur of (channels, rows, cols) stored values, or None if they show none."""
    grey, frame = planes.mean(axis=0, dtype=np.float32)[None], Camera(planes.shape[1:])
    votes = collect_votes(grey, VOTE_OVERLAP)
    if votes.greatest_gain() < LEAST_GAIN:
        return None
    rings = _rings_of(grey, srgb)
    surface = fit_surface(votes, rings, frame, ANY_PLANE)
    plane = surface.camera if surface and _is_defocus(surface, votes, rings, grey, srgb) else None
    if not (camera := map_in_place(plane, votes, lambda: rings, grey[None]) or plane):
        return None
    nearest = surface.camera if surface else best_plane(votes, frame, ANY_PLANE)
    return OwnBlur(camera, nearest, _is_heavy(camera) and rings.gain(camera) < PLAIN_RINGS)


def find_map(planes: np.ndarray, plane: Camera | None) -> Camera | None:
    """Return a map of radii for sRGB values, if one fits clearly better than a given plane."""
    grey = planes.mean(axis=0, dtype=np.float32)[None]
    return map_in_place(plane, vote_of(grey), lambda: _rings_of(grey, srgb=True), grey[None])


def _rings_of(grey: np.ndarray, srgb: bool, diagonal: bool = False) -> Evidence:
    light = grey.clip(0) ** RING_GAMMA if srgb else grey
    side = SMALL_RING_SIDE if min(light.shape[1:]) < SMALL_SIDE else SIDE
    return measure_rings(light, RING_OVERLAP, side, diagonal)


def _is_defocus(
    surface: Surface, votes: Evidence, rings: Evidence, grey: np.ndarray, srgb: bool
) -> bool:
    plane = surface.camera
    least, largest = plane.radius_range()
    if largest < min(2 * least, ENLARGED_RADIUS):
        if surface.agreement < AGREEMENT:
            return False
        return _rings_of(grey, srgb, diagonal=True).gain(plane) >= DIAGONAL_RINGS
    explained = votes.gain(plane) >= RINGLESS_SHARE * votes.greatest_gain()
    return explained or rings.gain(plane) >= FAINT_RINGS


def _is_heavy(camera: Camera) -> bool:
    rows, cols = (np.linspace(0, side - 1, 16).astype(int) for side in camera.shape)
    radii = camera.radius(rows[:, None], cols) / max(INPUT_SIDE, *camera.shape)
    return bool(radii.mean() > HEAVY_MEAN or radii.max() > HEAVY_LARGEST)


def vote_of(planes: np.ndarray) -> Evidence:
    return collect_votes(planes.mean(axis=0, dtype=np.float32)[None], VOTE_OVERLAP)


def count_dissenters(votes: Sequence[Evidence], frame: tuple[int, int]) -> int:
    """Return how many images plainly contradict the blur that suits them all best, if any does."""
    camera, pooled = Camera(frame), Evidence.joined(list(votes))
    common = best_plane(pooled, camera, ANY_PLANE)
    if pooled.gain(common) < 0:
        common = replace(common, d=0.0)
    count = 0
    for vote in votes:
        shared = vote.gain(common)
        own = max(0, vote.gain(best_plane(vote, camera, ANY_PLANE)))
        count += own - shared > max(PLAIN_EXCESS, PLAIN_SHARE * own)
    return count

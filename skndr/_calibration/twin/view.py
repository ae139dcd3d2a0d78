"""The view between two unpaired sets, by whichever evidence their images hold."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..._arrays.channels import luminance_of
from ..._arrays.images import Images
from ..._camera.optics.perspective import affine, corners_of, in_pixels
from ..._numerics.resampling import Frame, mapped, middle_of, resized, resizing
from ..thresholds import FEW_IMAGES
from . import thresholds as limit
from .registration import detail, refined, register
from .textures import Matching, linear_view

#: The side to which larger images are reduced, and the least that shows a view.
SIDE, LEAST_SIDE = 128, 24


@dataclass(frozen=True, eq=False)
class FoundView:
    #: From (x, y) of a sharp image to (x, y) of a frame.
    homography: np.ndarray
    #: The view that is left if the rest of the camera does not bear this one out: the same field,
    #: the same way up. None if it is no other.
    simpler: np.ndarray | None = None
    #: The standard errors of the log "zoom" and of the "roll", in degrees.
    errors: dict[str, float] = field(default_factory=dict)
    #: Whether it holds a mirror or a quarter turn.
    is_turned: bool = False
    #: The correlation of the mean images, if the view comes from parts in a fixed place.
    correlation: float = 0.0

    def converted(self, convert: Callable[[np.ndarray], np.ndarray]) -> "FoundView":
        simpler = None if self.simpler is None else convert(self.simpler)
        return replace(self, homography=convert(self.homography), simpler=simpler)


def copy_frames(sharp: Frame, frames: Frame) -> list[Frame]:
    """Return the sizes of the copies in which a view is sought. Their shorter sides are equal."""
    side = min(SIDE, *sharp, *frames)
    return [(round(h * side / min(h, w)), round(w * side / min(h, w))) for h, w in (sharp, frames)]


def grey_copies(images: Images, frame: Frame) -> np.ndarray:
    return np.concatenate([resized(luminance_of(x), frame) for x in images.one_by_one()])


def same_field(sharp: Frame, frames: Frame) -> np.ndarray:
    """Return the view of a camera that only has other pixels, and shows as much across."""
    return in_pixels(affine(np.eye(2) * min(frames) / min(sharp)), sharp, frames)


def can_show_a_view(sharp: np.ndarray, frames: np.ndarray) -> bool:
    return min(sharp.shape[1:]) >= LEAST_SIDE and min(len(sharp), len(frames)) >= FEW_IMAGES // 2


def by_registration(
    sharp: np.ndarray, frames: np.ndarray, sizes: tuple[Frame, Frame]
) -> FoundView | None:
    """Parts that lie in a fixed place show in the mean image, and alike in both halves of a set."""
    if not (can_show_a_view(sharp, frames) and all(map(is_in_fixed_place, (sharp, frames)))):
        return None
    homography, correlation = register(sharp.mean(axis=0)[None], frames.mean(axis=0)[None])
    one, other = (
        refined(a[None], b[None], homography).homography
        for a, b in zip(_halves(sharp), _halves(frames), strict=True)
    )
    is_unsure = _apart(one, other, sharp.shape[1:]) > limit.HALVES_APART
    if is_unsure or correlation < limit.LEAST_CORRELATION:
        return None
    found = FoundView(homography, correlation=correlation)
    return _of_originals(found, np.eye(2), (sharp.shape[1:], frames.shape[1:]), sizes)


def by_spectra(
    sharp: np.ndarray, frames: np.ndarray, sizes: tuple[Frame, Frame], may_move: bool = True
) -> FoundView:
    if not can_show_a_view(sharp, frames):
        return FoundView(same_field(*sizes))
    # Frames of another size may also be a crop, at the old scale.
    view = linear_view(Matching(sharp, frames), math.log(min(sizes[0]) / min(sizes[1])), may_move)
    copies = sharp.shape[1:], frames.shape[1:]
    homography = in_pixels(affine(view.matrix), *copies)
    found = FoundView(homography, errors=view.errors)
    return _of_originals(found, view.way_up, copies, sizes)


def is_in_fixed_place(images: np.ndarray) -> bool:
    return _correlation(*detail(_halves(images))) > limit.FIXED_PLACE


def _halves(images: np.ndarray) -> np.ndarray:
    return np.array([half.mean(axis=0) for half in np.array_split(images, 2)])


def _of_originals(
    found: FoundView, way_up: np.ndarray, copies: tuple[Frame, Frame], sizes: tuple[Frame, Frame]
) -> FoundView:
    """Take a view between the copies. What it adds to the way up is left out if it hardly moves."""
    simpler = in_pixels(affine(way_up * min(sizes[1]) / min(sizes[0])), *sizes)
    is_turned = not np.allclose(way_up, np.eye(2))
    if _apart(found.homography, in_pixels(affine(way_up), *copies), copies[0]) < limit.LEAST_MOVE:
        return FoundView(simpler, None, {}, is_turned, found.correlation)
    homography = resizing(copies[1], sizes[1]) @ found.homography @ resizing(sizes[0], copies[0])
    return replace(found, homography=homography, simpler=simpler, is_turned=is_turned)


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.sum(one * other) / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-12))


def _apart(one: np.ndarray, other: np.ndarray, frame: tuple[int, ...]) -> float:
    """Return how far two homographies take points apart, as a share of the side."""
    points = middle_of(frame) + 0.75 * corners_of(frame)
    distances = np.linalg.norm(mapped(one, points) - mapped(other, points), axis=1)
    return float(distances.mean() / min(frame))

"""The view between two unpaired sets, by whichever evidence their images hold."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..._arrays.images import Images
from ..._camera.optics.perspective import affine, corners_of, in_pixels, linear
from ..._numerics.resampling import mapped, middle_of, resized, resizing
from ..patches import mixture
from ..thresholds import FEW_IMAGES
from ..twin import thresholds as limit
from .registration import detail, refined, register
from .textures import Matching, found_logs

#: The most degrees by which a camera is taken to be turned. Many parts look alike at a right angle.
MOST_ROLL = 36
#: The side to which larger images are reduced, and the least that shows a view.
SIDE, LEAST_SIDE = 128, 24


@dataclass(frozen=True, eq=False)
class FoundView:
    #: From (x, y) of a sharp image to (x, y) of a frame. None if the sets show no change of view.
    homography: np.ndarray | None = None
    #: The standard errors of the log "zoom" and of the "roll", in degrees.
    errors: dict[str, float] = field(default_factory=dict)
    #: The sharp images that are like the frames, if those are plainly only some of them.
    alike: np.ndarray | None = None
    #: Whether the homography is beyond doubt.
    is_plain: bool = False
    #: Whether it comes from parts in a fixed place, and not from spectra.
    is_registered: bool = False


def copy_frames(sharp: tuple[int, int], frames: tuple[int, int]) -> list[tuple[int, int]]:
    """Return the sizes of the copies that `find_view` takes. Their shorter sides are equal."""
    side = min(SIDE, *sharp, *frames)
    return [(round(h * side / min(h, w)), round(w * side / min(h, w))) for h, w in (sharp, frames)]


def grey_copies(images: Images, frame: tuple[int, int]) -> np.ndarray:
    planes = (images[k : k + 1].read(np.dtype(np.float32))[0] for k in range(len(images)))
    return np.array([resized(np.tensordot(mixture(len(x)), x, 1), frame) for x in planes])


def same_field(sharp: tuple[int, int], frames: tuple[int, int]) -> np.ndarray:
    """Return the view of a camera that only has other pixels, and shows as much across."""
    return in_pixels(affine(np.eye(2) * min(frames) / min(sharp)), sharp, frames)


def find_view(
    sharp: np.ndarray,
    frames: np.ndarray,
    painted: np.ndarray,
    sizes: tuple[tuple[int, int], tuple[int, int]],
) -> FoundView:
    """Take (n, rows, cols) grey copies, and the sizes of their originals.

    In ``painted``, what stands still in the frames is painted over. A part's outline against a
    still background helps to register it, but would pass for a texture's direction.
    """
    if min(sharp.shape[1:]) < LEAST_SIDE or min(len(sharp), len(frames)) < FEW_IMAGES // 2:
        return FoundView()
    homography, matching = _by_registration(sharp, frames), Matching(sharp, painted)
    errors: dict[str, float] = {}
    lead = math.inf
    if homography is None:
        # Frames of another size may also be a crop, at the old scale.
        logs, errors, lead = found_logs(matching, math.log(min(sizes[0]) / min(sizes[1])))
        homography = in_pixels(affine(linear(logs)), sharp.shape[1:], frames.shape[1:])
    alike = matching.alike(homography)
    still = same_field(sharp.shape[1:], frames.shape[1:])
    if _apart(homography, still, sharp.shape[1:]) < limit.LEAST_MOVE:
        return FoundView(alike=alike)
    into = resizing(sizes[0], sharp.shape[1:]), resizing(frames.shape[1:], sizes[1])
    return FoundView(
        into[1] @ homography @ into[0],
        errors,
        alike,
        bool(lead > limit.PLAIN_VIEW),
        lead == math.inf,
    )


def _by_registration(sharp: np.ndarray, frames: np.ndarray) -> np.ndarray | None:
    """Parts that lie in a fixed place show in the mean image, and alike in both halves of a set."""
    halves = [np.array([x.mean(axis=0) for x in np.array_split(own, 2)]) for own in (sharp, frames)]
    if any(_correlation(*detail(pair)) < limit.FIXED_PLACE for pair in halves):
        return None
    homography, correlation = register(
        sharp.mean(axis=0)[None], frames.mean(axis=0)[None], MOST_ROLL
    )
    one, other = (
        refined(a[None], b[None], homography).homography for a, b in zip(*halves, strict=True)
    )
    is_sure = _apart(one, other, sharp.shape[1:]) < limit.HALVES_APART
    return homography if is_sure and correlation > limit.LEAST_CORRELATION else None


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.sum(one * other) / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-12))


def _apart(one: np.ndarray, other: np.ndarray, frame: tuple[int, ...]) -> float:
    """Return how far two homographies take points apart, as a share of the side."""
    points = middle_of(frame) + 0.75 * corners_of(frame)
    return float(
        np.linalg.norm(mapped(one, points) - mapped(other, points), axis=1).mean() / min(frame)
    )

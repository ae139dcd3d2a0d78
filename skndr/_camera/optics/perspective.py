"""The homography of a camera that looks at a plane, to and from an engineer's terms.

These homographies take points about the middle of one frame to points about that of the other.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.resampling import jacobian, mapped, middle_of

#: The eight ways in which a picture can lie, as the arguments of `way_up`, the least change first.
WAYS_UP = (False, 0), (False, 1), (False, 3), (True, 0), (True, 2), (False, 2), (True, 1), (True, 3)


class Pose(NamedTuple):
    """How a view differs from a head-on one, in its middle. Angles are in degrees."""

    slant: float
    #: The direction in which the plane recedes: 0 is down, 90 is left to right.
    direction: float
    zoom: float
    #: Clockwise, as the frame shows it.
    roll: float


def rotation(radians: float) -> np.ndarray:
    cos, sin = math.cos(radians), math.sin(radians)
    return np.array([[cos, -sin], [sin, cos]])


def way_up(is_mirrored: bool, turns: int) -> np.ndarray:
    """Return the map that swaps left and right if asked, and then makes quarter turns clockwise."""
    turn = np.rint(rotation(turns * math.pi / 2))
    return turn @ np.diag([-1, 1]) if is_mirrored else turn


def posed(pose: Pose, focal_length: float) -> np.ndarray:
    """Return the homography of a pinhole whose focal length is so many of the frame's pixels."""
    slant, direction = math.radians(pose.slant), math.radians(pose.direction)
    away = np.array([math.sin(direction), math.cos(direction)])
    flat = pose.zoom * rotation(math.radians(pose.roll))
    homography = np.eye(3)
    homography[:2, :2] = (np.eye(2) - (1 - math.cos(slant)) * np.outer(away, away)) @ flat
    homography[2, :2] = math.sin(slant) / focal_length * away @ flat
    return homography


def unmirrored(homography: np.ndarray) -> tuple[np.ndarray, str | None]:
    """Return what follows any mirror, and that mirror in words. It takes the lesser turn."""
    (a, b), (c, d) = jacobian(homography, mapped(np.linalg.inv(homography), np.zeros(2)))
    if a * d - b * c > 0:
        return homography, None
    if a <= d:
        return homography @ np.diag([-1, 1, 1]), "mirrored left to right"
    return homography @ np.diag([1, -1, 1]), "mirrored top to bottom"


def pose_of(homography: np.ndarray) -> Pose:
    """Return the pose whose homography has the same linear part, where the frame's middle is.

    The homography must not mirror.
    """
    middle = mapped(np.linalg.inv(homography), np.zeros(2))
    left, (larger, smaller), right = np.linalg.svd(jacobian(homography, middle))
    turn, away = left @ right, left[:, 1]
    # Things shrink towards the far end, which tells the two ends of the foreshortened axis apart.
    away = -away if np.linalg.inv(homography)[2, :2] @ away > 0 else away
    direction, roll = np.degrees([math.atan2(*away), math.atan2(turn[1, 0], turn[0, 0])])
    return Pose(math.degrees(math.acos(smaller / larger)), direction % 360, larger, roll)


def linear(logs: np.ndarray) -> np.ndarray:
    """Return the 2 x 2 map of a log zoom, a roll in radians, and two log stretches."""
    zoom, roll, upright, diagonal = logs
    size = math.hypot(upright, diagonal) + 1e-12
    axes = np.array([[upright, diagonal], [diagonal, -upright]]) / size
    return math.exp(zoom) * (math.cosh(size) * np.eye(2) + math.sinh(size) * axes) @ rotation(roll)


def affine(matrix: np.ndarray, shift: np.ndarray | tuple[float, float] = (0, 0)) -> np.ndarray:
    return np.array([[*matrix[0], shift[0]], [*matrix[1], shift[1]], [0, 0, 1]], float)


def shifting(across: float, down: float) -> np.ndarray:
    return np.array([[1, 0, across], [0, 1, down], [0, 0, 1]], float)


def in_pixels(
    homography: np.ndarray, source: tuple[int, ...], target: tuple[int, ...]
) -> np.ndarray:
    """Return the same map for points that count from each frame's first pixel."""
    return shifting(*middle_of(target)) @ homography @ shifting(*-middle_of(source))


def about_middles(
    homography: np.ndarray, source: tuple[int, ...], target: tuple[int, ...]
) -> np.ndarray:
    return shifting(*-middle_of(target)) @ homography @ shifting(*middle_of(source))


def corners_of(frame: tuple[int, ...]) -> np.ndarray:
    """Return a frame's corners, about its middle."""
    return middle_of(frame) * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def through(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the homography that takes four points to four others."""
    rows = np.zeros((4, 2, 8))
    rows[:, 0, :2] = rows[:, 1, 3:5] = sources
    rows[:, 0, 2] = rows[:, 1, 5] = 1
    rows[:, :, 6:] = -targets[:, :, None] * sources[:, None]
    return np.append(np.linalg.solve(rows.reshape(8, 8), targets.ravel()), 1).reshape(3, 3)

"""Images under a homography. Points are (x, y) in pixels, with the first pixel's middle at 0."""

import math

import numpy as np
from PIL import Image
from scipy import ndimage

from .jit import kernel, subroutine

#: (rows, cols).
Frame = tuple[int, int]
#: How an image goes on outside its frame.
MIRRORED, REPEATED, BLACK = range(3)
OUTSIDE = {"reflect": MIRRORED, "edge": REPEATED, "zero": BLACK, "full": BLACK}
#: Up to this many pixels between samples, cubic interpolation misses none of those between.
ALIASING_STEP = 1.4


def mapped(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return where (..., 2) points go."""
    moved = points @ homography[:, :2].T + homography[:, 2]
    return moved[..., :2] / moved[..., 2:]


def jacobian(homography: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Return the linear map that the homography is near a point."""
    depth = homography[2, :2] @ point + homography[2, 2]
    return (homography[:2, :2] - np.outer(mapped(homography, point), homography[2, :2])) / depth


def middle_of(frame: tuple[int, ...]) -> np.ndarray:
    return np.array([frame[1] - 1, frame[0] - 1]) / 2


def pixel_grid(frame: tuple[int, ...]) -> np.ndarray:
    """Return the (rows, cols, 2) points of a frame."""
    return np.stack(np.meshgrid(np.arange(frame[1]), np.arange(frame[0])), axis=-1).astype(float)


def is_inside(points: np.ndarray, frame: tuple[int, ...]) -> np.ndarray:
    return (np.abs(points - middle_of(frame)) <= middle_of(frame) + 0.5).all(axis=-1)


def resizing(source: tuple[int, ...], target: tuple[int, ...]) -> np.ndarray:
    """Return the homography that stretches one frame onto another."""
    down, across = target[0] / source[0], target[1] / source[1]
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def warped(
    planes: np.ndarray, homography: np.ndarray, frame: tuple[int, int], outside: str = "reflect"
) -> np.ndarray:
    """Return (..., rows, cols) floats in the new frame, by cubic interpolation."""
    inverse = np.linalg.inv(homography)
    # Along an axis that shrinks, detail that the new frame cannot hold would alias.
    across, down = np.linalg.norm(jacobian(inverse, middle_of(frame)), axis=1)
    for axis, step in (-2, down), (-1, across):
        if step > ALIASING_STEP:
            planes = ndimage.gaussian_filter1d(planes, 0.4 * math.sqrt(step**2 - 1), axis)
    stack = np.ascontiguousarray(planes).reshape(-1, *planes.shape[-2:])
    out = np.empty((len(stack), *frame), planes.dtype)
    _cubic(stack, inverse, OUTSIDE[outside], out)
    return out.reshape(*planes.shape[:-2], *frame)


def resized(planes: np.ndarray, frame: tuple[int, int]) -> np.ndarray:
    """Apply `resizing` to float32 planes. Pillow's filter widens as a picture shrinks."""
    if planes.shape[-2:] == frame:
        return planes
    pictures = map(Image.fromarray, planes.reshape(-1, *planes.shape[-2:]))
    results = [np.asarray(x.resize(frame[::-1], Image.Resampling.BICUBIC)) for x in pictures]
    return np.reshape(results, (*planes.shape[:-2], *frame))


@kernel
def _cubic(planes: np.ndarray, inverse: np.ndarray, outside: int, out: np.ndarray) -> None:
    count, height, width = planes.shape
    places = np.empty((2, out.shape[2]))
    indices = np.empty((2, 4, out.shape[2]), np.uint32)
    weights = np.empty((2, 4, out.shape[2]), planes.dtype)
    for row in range(out.shape[1]):
        for col in range(out.shape[2]):
            depth = inverse[2, 0] * col + inverse[2, 1] * row + inverse[2, 2]
            places[0, col] = (inverse[1, 0] * col + inverse[1, 1] * row + inverse[1, 2]) / depth
            places[1, col] = (inverse[0, 0] * col + inverse[0, 1] * row + inverse[0, 2]) / depth
        _taps(places[0], height, outside, indices[0], weights[0])
        _taps(places[1], width, outside, indices[1], weights[1])
        for k in range(count):
            plane, line = planes[k], out[k, row]
            for col in range(len(line)):
                total = planes.dtype.type(0)
                for i in range(4):
                    part = planes.dtype.type(0)
                    for j in range(4):
                        part += weights[1, j, col] * plane[indices[0, i, col], indices[1, j, col]]
                    total += weights[0, i, col] * part
                line[col] = total


@subroutine
def _taps(
    places: np.ndarray, length: int, outside: int, indices: np.ndarray, weights: np.ndarray
) -> None:
    """Fill in the four taps of Catmull and Rom's spline at each place along one axis."""
    for col in range(len(places)):
        place = min(max(places[col], -1e6), 1e6)
        first = np.floor(place)
        t = place - first
        weights[0, col], weights[1, col] = t * (t * (2 - t) - 1) / 2, t * t * (3 * t - 5) / 2 + 1
        weights[2, col], weights[3, col] = t * (t * (4 - 3 * t) + 1) / 2, t * t * (t - 1) / 2
        for k in range(4):
            index = int(first) + k - 1
            if not 0 <= index < length:
                if outside == BLACK:
                    weights[k, col] = 0
                if outside == MIRRORED:
                    index %= 2 * length
                    index = min(index, 2 * length - 1 - index)
                else:
                    index = min(max(index, 0), length - 1)
            indices[k, col] = index

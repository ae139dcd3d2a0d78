"""Cutting patches that are spread evenly over a batch."""

import functools
import math

import numpy as np

from .._arrays.sampling import at_random


def patch_corners(shape: tuple[int, ...], side: int, most: int, overlap: float) -> np.ndarray:
    """Return the (image, top, left) of patches of (n, rows, cols) images, in random order.

    Neighbours share ``overlap`` of their side, unless that would make more than ``most``.
    """
    n, *frame = shape
    stride = max(side * (1 - overlap), math.sqrt(n * math.prod(s - side + 1 for s in frame) / most))
    starts = [np.linspace(0, s - side, 1 + math.ceil((s - side) / stride)) for s in frame]
    corners = np.stack(np.meshgrid(np.arange(n), *starts), -1).reshape(-1, 3).astype(int)
    return corners[at_random(len(corners), most)]


def cut(images: np.ndarray, corners: np.ndarray, side: int) -> np.ndarray:
    """Return the patches of (n, ..., rows, cols) images, which are mirrored beyond their frame."""
    patches = np.empty((len(corners), *images.shape[1:-2], side, side), images.dtype)
    height, width = images.shape[-2:]
    for patch, (k, top, left) in zip(patches, corners.tolist(), strict=True):
        inside = images[k, ..., max(top, 0) : top + side, max(left, 0) : left + side]
        if inside.shape != patch.shape:
            rows, cols = _mirrored(top, side, height), _mirrored(left, side, width)
            inside = inside.take(rows, -2).take(cols, -1)
        patch[...] = inside
    return patches


def in_each(chosen: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the corners of the same (top, left) places in each of the chosen images."""
    return np.c_[chosen.repeat(len(places)), np.tile(places, (len(chosen), 1))]


@functools.lru_cache(maxsize=64)
def _mirrored(start: int, side: int, length: int) -> np.ndarray:
    """Return which of a patch's lines within the frame each of all its lines repeats."""
    before, after = max(-start, 0), max(start + side - length, 0)
    return np.pad(np.arange(side - before - after), (before, after), "symmetric")

"""Cutting patches that are spread evenly over a batch."""

import math

import numpy as np


def patch_corners(shape: tuple[int, ...], side: int, most: int, overlap: float) -> np.ndarray:
    """Return the (image, top, left) of patches of (n, rows, cols) images, in random order.

    Neighbours share ``overlap`` of their side, unless that would make more than ``most``.
    """
    n, *frame = shape
    stride = max(side * (1 - overlap), math.sqrt(n * math.prod(s - side + 1 for s in frame) / most))
    starts = [np.linspace(0, s - side, 1 + math.ceil((s - side) / stride)) for s in frame]
    corners = np.stack(np.meshgrid(np.arange(n), *starts), -1).reshape(-1, 3).astype(int)
    return np.random.default_rng(0).permutation(corners)[:most]


def cut(images: np.ndarray, corners: np.ndarray, side: int) -> np.ndarray:
    return np.array([images[i, top : top + side, left : left + side] for i, top, left in corners])

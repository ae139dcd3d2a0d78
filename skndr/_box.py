"""Bringing a restoration back into the data range."""

import numpy as np
from scipy import ndimage

from ._jit import kernel

#: Light below this is black, and a ripple's crest lies within this many pixels of its trough.
BLACK, RIPPLE_REACH = 0.002, 6


def boxed(images: np.ndarray, ceiling: float, everywhere: bool = False) -> np.ndarray:
    """Clip (n, channels, rows, cols) to the data range, without adding more than 1% of light.

    On a black ground, clipping would keep the crests of faint ripples and drop their troughs. So
    such images are first lowered by a constant: near black, or else ``everywhere``.
    """
    flat = np.require(images, requirements=["C", "W"]).reshape(len(images), -1)
    clipped, sums = np.empty_like(flat), np.empty((2, len(flat)))
    _clip(flat, flat.dtype.type(min(ceiling, np.finfo(flat.dtype).max)), clipped, sums)
    clipped, allowed = clipped.reshape(images.shape), 1.01 * sums[0]
    for k in np.flatnonzero((sums[1] > allowed) & (allowed > 0)):
        lowered = _lowered(flat[k], allowed[k]).reshape(images.shape[1:])
        if not everywhere:
            dark = ndimage.maximum_filter(images[k].min(axis=0) < BLACK, 2 * RIPPLE_REACH + 1)
            share = ndimage.uniform_filter(dark.astype(images.dtype), RIPPLE_REACH + 1)
            lowered += (1 - share) * (np.maximum(images[k], 0) - lowered)
        clipped[k] = lowered.clip(0, ceiling)
    return clipped


@kernel
def _lowered(values: np.ndarray, total: float) -> np.ndarray:
    """Subtract the constant that leaves this much light above black, by Newton's method."""
    level = 0.0
    for _ in range(8):
        light, lit = 0.0, 0
        for k in range(len(values)):
            light += max(values[k] - level, 0.0)
            lit += values[k] > level
        level += (light - total) / lit
    return np.maximum(values - level, 0.0).astype(values.dtype)


@kernel
def _clip(rows: np.ndarray, ceiling: float, clipped: np.ndarray, sums: np.ndarray) -> None:
    """Clip each row, and write its sums before and after."""
    zero = rows.dtype.type(0)
    for i in range(len(rows)):
        row, result, before, after = rows[i], clipped[i], 0.0, 0.0
        for k in range(len(row)):
            result[k] = min(max(row[k], zero), ceiling)
            before += row[k]
            after += result[k]
        sums[0, i], sums[1, i] = before, after

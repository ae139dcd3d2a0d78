"""Bringing a restoration back into the data range."""

import numpy as np
from scipy import ndimage

from .._numerics.jit import kernel

#: Light below this is black, and a ripple's crest lies within this many pixels of its trough.
BLACK, RIPPLE_REACH = 0.002, 6
#: By how much clipping may multiply an image's light.
MOST_LIGHT = 1.01
#: The steps that find by how much an image must be lowered to keep to that.
NEWTON_STEPS = 8


def clip_to_range(images: np.ndarray, ceiling: float, everywhere: bool = False) -> np.ndarray:
    """Clip (n, channels, rows, cols) to the data range, without adding more than 1% of light.

    On a black ground, clipping would keep the crests of faint ripples and drop their troughs. So
    such images are first lowered by a constant: near black, or else ``everywhere``.
    """
    flat = np.require(images, requirements=["C", "W"]).reshape(len(images), -1)
    clipped, sums = np.empty_like(flat), np.empty((2, len(flat)))
    _clip(flat, flat.dtype.type(min(ceiling, np.finfo(flat.dtype).max)), clipped, sums)
    clipped, allowed = clipped.reshape(images.shape), MOST_LIGHT * sums[0]
    rippled = np.flatnonzero((sums[1] > allowed) & (allowed > 0))
    if len(rippled):
        chosen, levels = images[rippled], _levels(flat, rippled, allowed)[:, None, None, None]
        share = 1.0 if everywhere else _near_black(chosen)
        drop = chosen.clip(0, levels.astype(images.dtype))
        drop *= share
        chosen -= drop
        clipped[rippled] = chosen.clip(0, ceiling)
    return clipped


def _near_black(images: np.ndarray) -> np.ndarray:
    """Return 1 within a ripple's reach of black, fading to 0 beyond."""
    dark = images.min(axis=1, keepdims=True) < BLACK
    near = ndimage.maximum_filter(dark, 2 * RIPPLE_REACH + 1, axes=(2, 3))
    return ndimage.uniform_filter(near.astype(images.dtype), RIPPLE_REACH + 1, axes=(2, 3))


@kernel
def _levels(rows: np.ndarray, chosen: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Return for each chosen row the level above which its total lies, by Newton's method."""
    levels = np.zeros(len(chosen))
    for i, row in enumerate(chosen):
        values = rows[row]
        for _ in range(NEWTON_STEPS):
            light, lit, level = 0.0, 0, levels[i]
            for k in range(len(values)):
                light += max(values[k] - level, 0.0)
                lit += 1 if values[k] > level else 0
            levels[i] += (light - totals[row]) / lit
    return levels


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

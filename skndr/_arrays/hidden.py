"""Pixels that show nothing of the scene: a letterbox's bars, and those that a file marks.

Their edges are sharp where the scene is blurred, so a solver that took them for data would ring.
"""

import numpy as np
from scipy import ndimage

from .masks import bounding_box

#: A bar is no brighter than this, and half of the line beside it is brighter than that.
BAR_LEVEL, SCENE_LEVEL = 0.012, 0.08
#: How far into a hidden area the scene is mirrored, before it fades to its mean.
MIRROR_DEPTH = 48


def hidden_pixels(planes: np.ndarray, with_bars: bool) -> np.ndarray | None:
    """Return an (n, 1, rows, cols) mask of the NaNs and the bars, or None if there are none."""
    framed = np.zeros(len(planes), bool)
    if with_bars:
        for rim in planes[:, :, 0], planes[:, :, -1], planes[..., 0], planes[..., -1]:
            framed |= np.abs(rim).max(axis=(1, 2)) <= BAR_LEVEL
    if not (framed.any() or np.isnan(planes.max())):
        return None
    hidden = np.isnan(planes).any(axis=1, keepdims=True)
    for k in np.flatnonzero(framed):
        hidden[k, 0] |= _bars(np.nan_to_num(np.abs(planes[k]).max(axis=0)))
    return hidden if hidden.any() else None


def filled(planes: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """Return a copy of (n, channels, rows, cols), with the scene mirrored into what is hidden."""
    planes = planes.copy()
    for image, [mask] in zip(planes, hidden, strict=True):
        if mask.all():
            image[...] = 0
        elif mask.any():
            image[:, mask] = _mirrored(image, mask)
    return planes


def _mirrored(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    indices = ndimage.distance_transform_edt(mask, return_distances=False, return_indices=True)
    nearest, own = indices[:, mask], np.array(np.nonzero(mask), np.int32)
    opposite = np.clip(2 * nearest - own, 0, np.array(mask.shape)[:, None] - 1)
    rows, cols = np.where(mask[tuple(opposite)], nearest, opposite)
    fade = np.clip(np.hypot(*(nearest - own), dtype=np.float32) / MIRROR_DEPTH - 1, 0, 1)
    mean = image[:, ~mask].mean(axis=1, keepdims=True, dtype=float)
    return (1 - fade) * image[:, rows, cols] + fade * mean


def _bars(brightness: np.ndarray) -> np.ndarray:
    """Return the black lines along the frame that end in a step, which no blur would leave."""
    mask = np.zeros(brightness.shape, bool)
    lit = brightness > BAR_LEVEL
    if not lit.any():
        return mask
    rows, cols = bounding_box(lit)
    for lines, marks, along, across in (
        (brightness, mask, rows, cols),
        (brightness.T, mask.T, cols, rows),
    ):
        if np.median(lines[along.start, across]) > SCENE_LEVEL:
            marks[: along.start] = True
        if np.median(lines[along.stop - 1, across]) > SCENE_LEVEL:
            marks[along.stop :] = True
    return mask

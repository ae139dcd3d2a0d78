"""Pixels that show nothing of the scene: a letterbox's bars, and those that a file marks.

Their edges are sharp where the scene is blurred, so a solver that took them for data would ring.
"""

import numpy as np
from scipy import ndimage

from .masks import bounding_box

#: A bar strays no further than this from its colour.
BAR_LEVEL = 0.012
#: A bar ends in a step of at least this height, and so many times as high as the scene's next step.
LEAST_STEP, STEEPNESS = 0.02, 3.0
#: JPEG's blocks carry the scene's ripples this far into a bar.
RIPPLES = 16
#: How far into a hidden area the scene is mirrored, before it fades to its mean.
MIRROR_DEPTH = 48


def hidden_pixels(planes: np.ndarray, with_bars: bool) -> np.ndarray | None:
    """Return an (n, 1, rows, cols) mask of the NaNs and the bars, or None if there are none."""
    rims = [planes[:, :, 0], planes[:, :, -1], planes[..., 0], planes[..., -1]] if with_bars else []
    flat = [(rim.max(axis=2) - rim.min(axis=2)).max(axis=1) <= BAR_LEVEL for rim in rims]
    if not (np.any(flat) or np.isnan(planes.max())):
        return None
    hidden = np.isnan(planes).any(axis=1, keepdims=True)
    for k in np.flatnonzero(np.any(flat, axis=0)):
        colours = [np.median(rim[k], axis=1) for rim, own in zip(rims, flat, strict=True) if own[k]]
        for colour in np.unique(colours, axis=0):
            distance = np.abs(planes[k] - colour[:, None, None]).max(axis=0)
            hidden[k, 0] |= _bars(np.nan_to_num(distance))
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


def _bars(distance: np.ndarray) -> np.ndarray:
    """Return the lines along the frame that have one colour and end in a step, as no blur would.

    ``distance`` is each pixel's from that colour.
    """
    mask, scene = np.zeros(distance.shape, bool), distance > BAR_LEVEL
    if not scene.any():
        return mask
    rows, cols = bounding_box(scene)
    upright, turned = (distance, mask, rows, cols), (distance.T, mask.T, cols, rows)
    for lines, marks, along, across in (upright, turned):
        if along.start and (first := _step_in(lines[along, across])) is not None:
            marks[: along.start + first] = True
        if along.stop < len(lines) and (last := _step_in(lines[along, across][::-1])) is not None:
            marks[along.stop - last :] = True
    return mask


def _step_in(lines: np.ndarray) -> int | None:
    """Return the scene's first line, if a step leads to it. Those before it hold JPEG's ripples."""
    reach = RIPPLES if lines.shape[1] > 4 * RIPPLES else 0  # a small spot's rim is as steep
    lines = lines[: reach + 2]
    levels = np.median(lines, axis=1)
    following = np.median(np.abs(np.diff(lines, axis=0, append=lines[-1:])), axis=1)
    # A thing on a plain ground soon fills a part of a line, and is far stronger than ripples.
    before = np.maximum.accumulate(np.r_[0, np.quantile(lines[:-1], 0.85, axis=1)])
    is_step = levels > np.maximum(LEAST_STEP, STEEPNESS * np.maximum(following, before))
    steps = np.flatnonzero(is_step[: reach + 1])
    return int(steps[0]) if len(steps) else None

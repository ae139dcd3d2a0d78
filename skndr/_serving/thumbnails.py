"""``method="wiener"`` on thumbnails: `DenseWiener`, and then `clip_to_range`."""

import math

import numpy as np

from .._numerics.linalg import mix
from .._restoration import box
from .._restoration.wiener.dense import DenseWiener
from .graph import Value, where


def restored(solver: DenseWiener, light: Value, frame: tuple[int, int]) -> Value:
    """The solver is affine, so its answers to single pixels are its matrices."""
    channels, pixels = len(solver.colours), math.prod(frame)
    impulses = np.eye(pixels + 1, pixels, dtype=solver.matrices.dtype).reshape(-1, 1, *frame)
    answers = mix(solver.colours, solver(mix(solver.colours.T, impulses.repeat(channels, axis=1))))
    answers = answers.reshape(pixels + 1, channels, -1).swapaxes(0, 1)
    lines = light.mixed(solver.colours).op("Reshape", [-1, channels, pixels])
    offsets = answers[:, -1:]
    solved = lines.op("Transpose", perm=[1, 0, 2]) @ (answers[:, :-1] - offsets) + offsets
    planes = solved.op("Transpose", perm=[1, 0, 2]).op("Reshape", [-1, channels, *solver.shape])
    return planes.mixed(solver.colours.T)


def lowered(
    images: Value, ceiling: Value | float, shape: tuple[int, int], everywhere: bool
) -> Value:
    """Return images that can be clipped without adding more than 1% of light."""
    allowed = images.reduced("Sum", 1, 2, 3) * box.MOST_LIGHT
    rippled = (images.clip(0, ceiling).reduced("Sum", 1, 2, 3) > allowed).op("And", allowed > 0)
    level = allowed.zeros()
    for _ in range(box.NEWTON_STEPS):
        above = (images - level).clip(0)
        count = above.op("Sign").reduced("Sum", 1, 2, 3).clip(1)
        level += (above.reduced("Sum", 1, 2, 3) - allowed) / count
    drop = images.clip(0, where(rippled, level, 0))
    if not everywhere:
        dark = where(-images.reduced("Min", 1) > -box.BLACK, 1, 0)
        drop *= dark.dilated(box.RIPPLE_REACH).averaged(box.RIPPLE_REACH + 1, shape)
    return images - drop

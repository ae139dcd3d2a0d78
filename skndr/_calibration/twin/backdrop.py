"""What a camera with a wider view sees round the old camera's field."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..._camera.model import Camera
from ..._numerics.resampling import is_inside, mapped, pixel_grid, resizing, warped

#: The copies' pixels next to the field, into which the blur carries the item's light.
RIM = 2
#: A backdrop must leave under this share of what mirrored items leave unexplained.
BACKDROP_SHARE = 0.25


def with_backdrop(camera: Camera, frames: np.ndarray, sharp: np.ndarray) -> Camera:
    """Add a plain backdrop, if that explains the frames there better than more of the item does.

    ``frames`` and ``sharp`` are small copies of one size, as (n, channels, rows, cols).
    """
    side = frames.shape[2:]
    view = resizing(camera.result_frame, side) @ camera.homography @ resizing(side, camera.frame)
    field = is_inside(mapped(np.linalg.inv(view), pixel_grid(side)), side)
    outside = ~ndimage.binary_dilation(field, iterations=RIM)
    if not outside.any():
        return camera
    # The view acts first, so its backdrop is in the sharp images' light and tone.
    steps = [(effect, replace(effect, frame=side).undone) for effect in camera.effects[::-1]]
    seen = camera.through(steps, frames, ())[..., outside]
    mirrored = warped(sharp, view, side)[..., outside]
    levels = np.median(seen, axis=(0, 2)).clip(0)
    plain, more = (np.abs(x - levels[:, None]).mean() for x in (seen, mirrored))
    if plain >= BACKDROP_SHARE * more:
        return camera
    return camera.at({"backdrop": tuple(round(float(level), 3) for level in levels)})

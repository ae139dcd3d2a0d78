"""From the new camera's frames back to the old camera's view, light and format."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from .._arrays.channels import converted, has_alpha
from .._arrays.fitted import Call, Fitted
from .._arrays.formats import Format
from .._arrays.images import Images
from .._arrays.jobs import run_each
from .._numerics.jit import kernel
from .._numerics.resampling import is_inside, jacobian, mapped, middle_of, pixel_grid, resizing
from .effects import Blur, Delivery, Lighting, Tone, View
from .model import Camera

#: The values that one task rectifies.
TASK_VALUES = 2**21
#: Points may lie this much more than a pixel apart, since interpolation reads those between.
SLACK = 0.25
#: What the compiled loop reads without a copy. They are in the machine's own byte order.
COMPILED_TYPES = np.uint8, np.uint16, np.float32, np.float64


@dataclass(frozen=True, eq=False)
class Rectification(Fitted):
    """A result is ``gain * resampled(untoned(frame)) + offset``, with white at 1.

    sRGB is a power law but for its toe, so dividing by the light is such a gain and offset.
    """

    camera: Camera
    format: Format
    result: Format

    @classmethod
    def of(cls, camera: Camera, frames: Format, sharp: Format, tone: bool) -> "Rectification":
        """Without ``tone`` it leaves the exposure and the curve, which a tuned restorer undoes."""
        kept = (View, Lighting, Blur, Delivery)
        effects = (x for x in camera.effects if isinstance(x, kept) or (tone and x.is_tone_curve))
        return cls(replace(camera, effects=tuple(effects)), frames, sharp)

    @classmethod
    def resizing(cls, frames: Format, sharp: Format) -> "Rectification":
        """Return the one that changes only the format."""
        source, target = sharp.layout.frame, frames.layout.frame
        values = {"d": 0, "frame_shape": target, "homography": resizing(source, target)}
        return cls(Camera.of(values, source), frames, sharp)

    @functools.cached_property
    def points(self) -> np.ndarray:
        """Where a frame is read, as (rows, cols, 2). A result's pixel averages a block of them."""
        frame, source = self.result.layout.frame, self.format.layout.frame
        view = self.camera.find(View)
        matrix = view.matrix if view else np.eye(3)
        down, across = _points_per_pixel(matrix, frame, source)
        finer = down * frame[0], across * frame[1]
        points = mapped(matrix @ resizing(finer, frame), pixel_grid(finer))
        points += middle_of(source) - middle_of(self.camera.blur.frame)  # a full convolution's rim
        # What the new camera does not see is mirrored from what it does.
        sides = np.array(source[::-1])
        return (sides - np.abs((points + 0.5) % (2 * sides) - sides) - 0.5).clip(0, sides - 1)

    @functools.cached_property
    def light(self) -> tuple[np.ndarray, np.ndarray]:
        """The gain and the offset, each (channels, rows, cols)."""
        levels, frame = np.array([0.25, 0.75], np.float32), self.camera.blur.frame
        flat = levels[:, None, None, None] + np.zeros((self.result.layout.channels, *frame), "f4")
        steps = [(x, x.undone) for x in self.camera.effects[::-1] if x.acts_on_light]
        ones = np.ones((flat.shape[1], *self.result.layout.frame), np.float32)
        rim = (self.format.layout.frame[0] - frame[0]) // 2
        flat = np.pad(self.camera.through(steps, flat, ()), [(0, 0)] * 2 + [(rim, rim)] * 2, "edge")
        dark, bright = out = np.empty((2, *ones.shape), np.float32)
        _resample(flat, *self._taps, ones, np.zeros_like(ones), np.float32(np.inf), out)
        return 2 * (bright - dark), 1.5 * dark - 0.5 * bright

    @functools.cached_property
    def _taps(self) -> tuple[np.ndarray, np.ndarray]:
        """Each point's upper left pixel, and how far beyond that it lies."""
        (height, width), points = self.result.layout.frame, self.points
        points = points.reshape(height, -1, width, points.shape[1] // width, 2).swapaxes(1, 2)
        points = np.ascontiguousarray(points).reshape(height, width, -1, 2)
        first = np.minimum(points, np.maximum(np.array(self.format.layout.frame[::-1]) - 2, 0))
        return first.astype(np.uint32), (points - first.astype(int)).astype(np.float32)

    @functools.cached_property
    def for_alpha(self) -> "Rectification":
        """The one that moves an alpha channel, on which the light and the tone do not act."""
        effects = tuple(x for x in self.camera.effects if isinstance(x, View | Blur))
        frames, sharp = (
            replace(x, layout=x.layout.with_channels(1)) for x in (self.format, self.result)
        )
        return Rectification(replace(self.camera, effects=effects), frames, sharp)

    def prepare(self) -> None:
        _ = self.light

    def fill(self, images: Images, out: Images, call: Call) -> None:
        if has_alpha(images, self.camera.srgb):
            self.for_alpha.fill(images[:, -1:], out[:, -1:], call)
            images, out = images[:, :-1], out[:, :-1]
        size = max(1, TASK_VALUES // images.image_size)
        if len(images) <= size:  # joblib's machinery takes longer than a frame
            self._rectified(images, out, 1)
            return
        parts = [slice(k, k + size) for k in range(0, len(images), size)]
        tasks = [(images[part], out[part]) for part in parts]
        results = run_each(self._rectified, tasks, call.n_jobs, call.verbose, "batch")
        for part, result in zip(parts, results, strict=True):
            if not np.may_share_memory(result, out.values):  # it comes from another process
                out.values[part] = result

    def _rectified(self, images: Images, out: Images, n_jobs: int) -> np.ndarray:
        values, white, channels = images.values, images.scale.white, out.shape[1]
        tone = self.camera.find(Tone)
        if tone or values.shape[1] != channels or values.dtype not in COMPILED_TYPES:
            values, white = converted(images.read(), channels), 1.0
            values = tone.undo(values) if tone else values
        gain, offset = self._scaled(white, out.scale.white)
        target = out.values if out.values.flags.writeable else np.empty_like(out.values)
        _resample(values, *self._taps, gain, offset, np.float32(out.scale.white), target)
        return target

    @functools.cached_property
    def _scalings(self) -> dict[tuple[float, float], tuple[np.ndarray, np.ndarray]]:
        return {}

    def _scaled(self, white: float, result_white: float) -> tuple[np.ndarray, np.ndarray]:
        if (key := (white, result_white)) not in self._scalings:
            gain, offset = self.light
            self._scalings[key] = gain * (result_white / white), offset * result_white
        return self._scalings[key]


def is_rectifiable(camera: Camera, tone: bool) -> bool:
    """Return whether there is anything to undo. Jitter cannot be undone, since it is random."""
    light = camera.find(Lighting)
    is_lit = light is not None and bool(light.values().keys() - {"colour_jitter"})
    at_middle = (x.at({name: getattr(x, name) for name in x.ranges}) for x in camera.effects)
    is_toned = any(effect.is_tone_curve and effect.values() for effect in at_middle)
    return camera.moves or is_lit or (tone and is_toned)


def _points_per_pixel(
    homography: np.ndarray, frame: tuple[int, int], source: tuple[int, int]
) -> tuple[int, int]:
    """Return how many points, down and across, leave none of the source's pixels unread.

    That goes by the place where the source is finest, which under a keystone is not the middle.
    """
    places = mapped(resizing((9, 9), frame), pixel_grid((9, 9))).reshape(-1, 2)
    seen = [middle_of(frame), *places[is_inside(mapped(homography, places), source)]]
    steps = np.max([np.linalg.norm(jacobian(homography, x), axis=0) for x in seen], axis=0)
    across, down = (max(1, math.ceil(step - SLACK)) for step in steps)
    return down, across


@kernel
def _resample(
    frames: np.ndarray,
    corners: np.ndarray,
    shares: np.ndarray,
    gain: np.ndarray,
    offset: np.ndarray,
    white: np.float32,
    out: np.ndarray,
) -> None:
    """Bilinear interpolation, in one pass from the user's array to the result."""
    height, width, count, _ = corners.shape
    # The step to the next pixel, unless the frame has only one.
    down, across = np.uint32(min(frames.shape[2] - 1, 1)), np.uint32(min(frames.shape[3] - 1, 1))
    line, mean = np.empty(width, np.float32), np.float32(1 / count)
    for k in range(len(frames)):
        for row in range(height):
            for c in range(out.shape[1]):
                plane = frames[k, c]
                line[:] = 0
                for point in range(count):
                    for col in range(width):
                        x, y = corners[row, col, point, 0], corners[row, col, point, 1]
                        s, t = shares[row, col, point, 0], shares[row, col, point, 1]
                        a, b = np.float32(plane[y, x]), np.float32(plane[y, x + across])
                        below = y + down
                        d, e = np.float32(plane[below, x]), np.float32(plane[below, x + across])
                        upper = a + s * (b - a)
                        line[col] += upper + t * (d + s * (e - d) - upper)
                for col in range(width):
                    value = line[col] * mean * gain[c, row, col] + offset[c, row, col]
                    out[k, c, row, col] = min(max(value, np.float32(0)), white)

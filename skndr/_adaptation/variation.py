"""Shots of the training images: the twin's own, and ones that vary around it.

No twin is the camera. A model that has seen only its shots learns their particulars, and one that
has seen them varied carries over to the real frames.
"""

import functools
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from .._arrays.channels import colours_of, converted
from .._arrays.fitted import Call
from .._arrays.formats import Format
from .._arrays.images import Images
from .._arrays.jobs import run_each
from .._arrays.pictures import in_type
from .._camera.effects import View
from .._camera.model import Camera
from .._camera.twin import Twin, fresh_shots, shot_once, without_alpha
from .._numerics.resampling import resized, warped

#: The twin's shots; those, slightly warped and in other light; and those, in a real frame's light.
PLAIN, JITTERED, RELIT = "plain", "jittered", "relit"
#: For where the twin is simply wrong: shots by random cameras, in other light and in a frame's.
RANDOM, RANDOM_RELIT = "random", "random, relit"
#: The varied shots are divided evenly among these.
VARIATIONS = JITTERED, RELIT, RANDOM, RANDOM_RELIT
#: A slight warp, and by how much the contrast and the brightness may change with it.
JITTER = {"view_jitter": 0.04, "zoom": (0.88, 1.14), "roll": (-4, 4), "boundary": "reflect"}
CONTRAST, BRIGHTNESS = 0.2, 0.15
#: The random cameras. Their largest radius is a share of the shorter side, within these pixels.
RANDOM_CAMERA = {
    **{"view_jitter": 0.07, "zoom": (0.72, 1.4), "roll": (-10, 10), "boundary": "reflect"},
    **{"softness": (0.0, 0.3), "colour_jitter": 0.05, "noise_std": (0.0, 0.012)},
}
RADIUS_SHARE, RADII = 0.07, (1.5, 7.0)
#: The values that one task shoots, and those of all the tasks of one step.
TASK_VALUES, STEP_VALUES = 2**20, 2**22
Change = Callable[[Images, np.random.Generator], np.ndarray]


@dataclass(frozen=True, eq=False)
class Studio:
    """Makes shots and varied frames, both as the camera would deliver them."""

    twin: Twin
    #: The `light_of` some real frames.
    lights: np.ndarray | None
    #: The share of the shots that are varied.
    width: float
    call: Call

    @classmethod
    def of(cls, twin: Twin, frames: np.ndarray, width: float, call: Call) -> "Studio":
        if not len(frames):
            return cls(twin, None, width, call)
        images = twin.result.images(frames)
        colours = colours_of(images).shape[1]  # an alpha would water the contrast down
        lights = np.concatenate([light_of(planes, colours) for planes in images.one_by_one()])
        return cls(twin, lights, width, call)

    @property
    def step(self) -> int:
        """How many shots to make at once, since a camera's frames may be large."""
        return 1 + STEP_VALUES // math.prod(self.twin.result.layout.shape)

    def shares(self, vetoed: Collection[str] = ()) -> dict[str, float]:
        """Return each variation's share of the shots. The twin's own stand in for a vetoed one."""
        kept = [name for name in VARIATIONS if self.width and name not in vetoed]
        varied = dict.fromkeys(kept, self.width / len(VARIATIONS))
        return {PLAIN: 1 - sum(varied.values())} | varied

    def shots(self, batch: np.ndarray, variation: str, rng: np.random.Generator) -> np.ndarray:
        change = functools.partial(self._shots, variation)
        return _changed(change, self.twin, self.twin.format, batch, rng, self.call)

    def varied(self, frames: np.ndarray, variation: str, rng: np.random.Generator) -> np.ndarray:
        """Vary real frames as the twin's shots are, so that a few of them teach more."""
        change = functools.partial(self._varied, variation)
        return _changed(change, self.twin, self.twin.result, frames, rng, self.call)

    def _shots(self, variation: str, images: Images, rng: np.random.Generator) -> np.ndarray:
        if variation == RANDOM:
            return _lit_anew(self._random_shots(images, rng), rng)
        if variation == RANDOM_RELIT:
            return self._relit(self._random_shots(images, rng), rng)
        camera = self.twin.camera
        # A camera that draws nothing would give the copies of one image the same noise.
        planes = (fresh_shots if camera.varies else shot_once)(camera, images, rng)
        if variation == PLAIN:
            return planes
        return self._varied(variation, Images.of_planes(planes), rng)

    def _varied(self, variation: str, frames: Images, rng: np.random.Generator) -> np.ndarray:
        planes = frames.read(np.float32)
        if variation == PLAIN:
            return planes
        view = View.of(JITTER, frames.frame)
        planes = np.array([warped(x, view.drawn(rng).matrix, frames.frame) for x in planes])
        return self._relit(planes, rng) if variation == RELIT else _lit_anew(planes, rng)

    def _relit(self, planes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Give each image the mean colour and the contrast of a real frame, drawn at random."""
        assert self.lights is not None
        lights = self.lights[rng.integers(len(self.lights), size=len(planes))]
        return _in_light(planes, lights[:, : planes.shape[1] + 1])

    def _random_shots(self, images: Images, rng: np.random.Generator) -> np.ndarray:
        layout = self.twin.result.layout
        planes = resized(images.read(np.float32), layout.frame)
        if layout.channels != self.twin.format.layout.channels:
            planes = converted(planes, layout.channels)
        radius = float(np.clip(RADIUS_SHARE * min(layout.frame), *RADII))
        camera = Camera.of(RANDOM_CAMERA | {"radius": (0.0, radius)}, layout.frame)
        return fresh_shots(camera, Images.of_planes(planes), rng)


def shoot(twin: Twin, batch: np.ndarray, rng: np.random.Generator, call: Call) -> np.ndarray:
    """Return one fresh shot of each image, in the layout and the type of the frames."""
    return Studio(twin, None, 0.0, call).shots(batch, PLAIN, rng)


def light_of(planes: np.ndarray, colours: int | None = None) -> np.ndarray:
    """Return (n, 1 + channels): the contrast in the first ``colours`` channels, and the means."""
    contrast = np.sqrt(planes[:, :colours].var(axis=(2, 3)).mean(axis=1))
    return np.c_[contrast, planes.mean(axis=(2, 3))]


def _in_light(planes: np.ndarray, lights: np.ndarray) -> np.ndarray:
    """Matching whole histograms would go further, and wipe out classes that are colours."""
    own, wanted = light_of(planes)[..., None, None], lights[..., None, None]
    gain = wanted[:, :1] / (own[:, :1] + 1e-4)
    return ((planes - own[:, 1:]) * gain + wanted[:, 1:]).clip(0, 1)


def _lit_anew(planes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    lights = light_of(planes)
    lights[:, :1] *= rng.uniform(1 - CONTRAST, 1 + CONTRAST, (len(lights), 1))
    lights[:, 1:] *= rng.uniform(1 - BRIGHTNESS, 1 + BRIGHTNESS, (len(lights), 1))
    return _in_light(planes, lights)


def _changed(
    change: Change,
    twin: Twin,
    format: Format,
    batch: np.ndarray,
    rng: np.random.Generator,
    call: Call,
) -> np.ndarray:
    """Apply a change to a batch in this format, in parallel. Any alpha is carried over."""
    result = twin.result
    out = np.empty((len(batch), *result.layout.shape), result.dtype)
    images, target = format.images(batch), Images(result.layout.view(out), result.scale)
    # Frames are in the camera's view already.
    still = Camera.of({"d": 0.0, "srgb": twin.camera.srgb}, images.frame)
    images, target = without_alpha(twin.camera if format is twin.format else still, images, target)
    size = max(1, TASK_VALUES // max(images.image_size, target.image_size))
    parts = [slice(k, k + size) for k in range(0, len(batch), size)]
    tasks = [(images[x], change, own) for x, own in zip(parts, rng.spawn(len(parts)), strict=True)]
    for part, planes in zip(parts, run_each(_task, tasks, call.n_jobs, 0), strict=True):
        target.values[part] = in_type(planes * result.scale.white, result.dtype)
    return out


def _task(images: Images, change: Change, rng: np.random.Generator, n_jobs: int) -> np.ndarray:
    return change(images, rng)

"""A camera that is fitted to the user's images: the core of `TiltedDefocus`."""

import functools
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .._arrays.channels import has_alpha
from .._arrays.fitted import Call, Fitted
from .._arrays.formats import Format, Reading
from .._arrays.images import Images
from .._arrays.input_warnings import warn_if_mosaic
from .._arrays.jobs import run_each
from .._arrays.messages import Warn
from .effects import View
from .model import Camera
from .operators import tiles
from .randomness import QuickNoise
from .shooting import Shooting, fingerprint

#: In `fresh_shots`, so many images share one draw, which takes longer than a thumbnail's shot.
SHOTS_PER_DRAW = 8


class Twin(Fitted):
    def __init__(self, camera: Camera, format: Format, seed: int) -> None:
        self.camera, self.seed = camera, seed
        self.format, self.result = format, camera.delivered(format)

    @classmethod
    def fit(cls, params: Mapping[str, Any], batch: np.ndarray, warn: Warn) -> "Twin":
        """``params`` are those of `TiltedDefocus`. Any that are missing have their defaults."""
        format = Format.of(batch, Reading.among(params), warn)
        warn_if_mosaic(format.images(batch), warn)
        camera = Camera.of(params, format.layout.frame)
        return cls.seeded(camera, format, params.get("random_state"), warn)

    @classmethod
    def seeded(cls, camera: Camera, format: Format, random_state: Any, warn: Warn) -> "Twin":
        for effect in camera.effects:
            effect.check(format, warn)
        generator = check_random_state(random_state)
        is_random = camera.ranges or camera.varies or any(x.is_random for x in camera.effects)
        return cls(camera, format, int(generator.randint(2**31 - 1)) if is_random else 0)

    @property
    def suits_any_size(self) -> bool:
        """A tilt and a measured view count in the pixels of one frame."""
        view = self.camera.find(View)
        return not (self.camera.blur.d or (view and (view.homography or view.frame_shape)))

    def camera_for(self, format: Format) -> Camera:
        """Return the camera for images of another kind. A grey one keeps a grey picture grey."""
        camera, layout = self.camera, format.layout
        if layout.frame != camera.frame:
            camera = Camera.of(camera.values(), layout.frame)
        is_grey = self.format.layout.channels == 1 < layout.channels
        return camera.at({"noise_correlation": 1.0}) if is_grey else camera

    @functools.cached_property
    def shooting(self) -> Shooting:
        return Shooting(self.camera, self.seed, self.format.float_type)

    def prepare(self) -> None:
        if not self.camera.varies:
            _ = self.shooting

    def fill(self, images: Images, out: Images, call: Call) -> None:
        images, out = without_alpha(self.camera, images, out)
        if not self.camera.varies:
            return self.shooting(images, out, call.n_jobs, call.verbose)
        # A draw goes by the image's content, so the rest of the batch has no say in it. Only a copy
        # of an earlier image in the batch gets another draw than it would get alone.
        tasks, seen = [], Counter[int]()
        for k in range(len(images)):
            content = fingerprint(images[k : k + 1].read())
            rng = np.random.default_rng([self.seed, content, seen[content]])
            seen[content] += 1
            tasks.append((images[k : k + 1], self.camera.drawn(rng), self.seed))
        for k, [shot] in enumerate(run_each(_shots, tasks, call.n_jobs, call.verbose)):
            out.values[k] = shot * (out.scale.white / images.scale.white)

    def attributes(self) -> dict[str, Any]:
        ranges = {f"{name}_": ends for name, ends in self.camera.ranges.items()}
        view = {"homography_": x.matrix if (x := self.camera.find(View)) else np.eye(3)}
        return super().attributes() | self.camera.blur.widest.attributes() | ranges | view

    def in_words(self) -> dict[str, str]:
        return self.camera.in_words()


def without_alpha(camera: Camera, images: Images, out: Images) -> tuple[Images, Images]:
    """Carry any alpha channel over to the result, and return the other channels of both."""
    if not has_alpha(images, camera.srgb):
        return images, out
    # A wider view is filled in with each image's least alpha, so that an opaque one stays opaque.
    least = images.values[:, -1:].min(axis=(2, 3), keepdims=True)
    out.values[:, -1:] = np.maximum(camera.moved(images.values[:, -1:]), least)
    return images[:, :-1], out[:, :-1]


def shot_once(camera: Camera, images: Images, rng: np.random.Generator) -> np.ndarray:
    """Return planes with white at 1, from a camera that is not used again and so builds nothing."""
    if tiles.is_large(camera.blur.optics):
        return _shots(images, camera, int(rng.integers(2**31)), 1) / images.scale.white
    planes = images.read(np.result_type(images.float_type, camera.precision))
    shots = camera.shoot(planes, [QuickNoise(rng)] * len(planes))
    return shots.astype(images.float_type, copy=False)


def fresh_shots(camera: Camera, images: Images, rng: np.random.Generator) -> np.ndarray:
    """Return planes for training, each under a random draw that a few others share."""
    if not camera.varies:
        return _shots(images, camera, int(rng.integers(2**31)), 1) / images.scale.white
    order = rng.permutation(len(images))
    groups = np.array_split(order, math.ceil(len(order) / SHOTS_PER_DRAW))
    shots = [shot_once(camera.drawn(rng), images[group], rng) for group in groups]
    return np.concatenate(shots)[np.argsort(order)]


def _shots(images: Images, camera: Camera, seed: int, n_jobs: int) -> np.ndarray:
    channels = camera.values().get("frame_channels", images.shape[1])
    out = np.zeros((len(images), channels, *camera.result_frame), images.float_type)
    Shooting(camera, seed, images.float_type)(images, Images(out, images.scale), n_jobs, 0)
    return out

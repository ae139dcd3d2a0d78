"""The simulated camera: what `TiltedDefocus` does to a chunk of planes."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._arrays.images import Images
from .._operators import Operator, Tile, make_operator
from .._optics.camera import Camera
from .._optics.ranges import Ranges, camera_with, drawn, middles, sensor_with
from .._optics.sensor import Sensor
from . import tiles
from .batch import Job, Plan, run

#: In `Exposure.shots`, so many images share one draw. Building its blur takes longer than using it.
SHOTS_PER_DRAW = 8


@dataclass(frozen=True)
class Exposure:
    """Blur and photon noise in linear light, then the sensor's work on the stored values."""

    camera: Camera
    boundary: str
    sensor: Sensor
    seed: int
    #: Those of the camera's and the sensor's values that each image draws for itself.
    ranges: Ranges

    def at(self, values: Mapping[str, float]) -> "Exposure":
        """Return the exposure that has these values in place of its ranges."""
        camera, sensor = camera_with(self.camera, values), sensor_with(self.sensor, values)
        return replace(self, camera=camera.settled(), sensor=sensor, ranges={})

    @property
    def middle(self) -> "Exposure":
        return self.at(middles(self.ranges))

    def draw(self, rng: np.random.Generator) -> "Exposure":
        """Return one camera from the ranges, with noise of its own."""
        return replace(self.at(drawn(self.ranges, rng)), seed=int(rng.integers(2**31)))

    def job(self, dtype: np.dtype) -> Job:
        cut = tiles.abutting if tiles.is_large(self.camera) else tiles.whole
        return Job(self._for_tile, Plan(cut(self.camera, self.boundary), dtype))

    def for_each(self, images: Images) -> Iterator["Exposure"]:
        """Yield each image's draw. It goes by the content, so the rest of the batch has no say.

        Only a copy of an earlier image in the batch gets another draw than it would get alone.
        """
        seen: Counter[int] = Counter()
        for k in range(len(images)):
            content = _fingerprint(images[k : k + 1].read())
            rng = np.random.default_rng([self.seed, content, seen[content]])
            seen[content] += 1
            yield self.at(drawn(self.ranges, rng))

    def shoot(self, images: Images, n_jobs: int) -> np.ndarray:
        shape = (*images.shape[:2], *map(len, tiles.frame(self.camera, self.boundary)))
        out = Images(np.zeros(shape, images.float_type), images.scale)
        run(self.job(images.float_type), images, out, n_jobs, 0)
        self.develop(out)
        return out.values

    def shots(self, images: Images, rng: np.random.Generator) -> np.ndarray:
        """Return fresh shots for training, each under a random draw that a few others share."""
        order = rng.permutation(len(images))
        groups = np.array_split(order, -(-len(order) // SHOTS_PER_DRAW) if self.ranges else 1)
        shots = np.concatenate([self.draw(rng).shoot(images[group], 1) for group in groups])
        return shots[np.argsort(order)]

    def develop(self, shots: Images) -> None:
        """Finish whole images in place. JPEG's blocks must not depend on how tiles were cut."""
        for k in range(len(shots) if self.sensor.develops else 0):
            shot = shots[k : k + 1]
            shot.write(self.sensor.developed(shot.read()[0])[None])

    def _for_tile(self, dtype: np.dtype, tile: Tile) -> "_Exposing":
        # One flipped Poisson draw shifts all later ones, so rounding must stay far below a photon.
        precision = float if self.sensor.photons else dtype
        operator = make_operator(self.camera, self.boundary, precision, tile)
        return _Exposing(self, operator)


@dataclass(frozen=True)
class _Exposing:
    settings: Exposure
    operator: Operator

    def __call__(self, planes: np.ndarray) -> np.ndarray:
        sensor = self.settings.sensor
        light = sensor.light(planes.astype(self.operator.dtype, copy=False))
        # A PSF of one pixel changes nothing, so the FFT need not round the values.
        images = self.operator.forward(light) if self.settings.camera.size > 1 else light.copy()
        noisy = sensor.photons or sensor.noise_std
        streams = [self._stream(image) for image in planes] if noisy else []
        if photons := sensor.photons:
            for image, stream in zip(images, streams, strict=True):
                image[...] = stream.poisson(np.round(image.clip(0) * photons, 6)) / photons
        images = sensor.toned(images)
        if sensor.noise_std:
            for image, stream in zip(images, streams, strict=True):
                image += sensor.noise(stream.standard_normal(image.shape))
        return images

    def _stream(self, image: np.ndarray) -> np.random.Generator:
        """Seed by content, so that an image's noise does not depend on its batch."""
        corner = (
            span.seen.start + span.margin for span in (self.operator.rows, self.operator.cols)
        )
        return np.random.default_rng([self.settings.seed, _fingerprint(image), *corner])


def _fingerprint(image: np.ndarray) -> int:
    content = np.rint(image * 65535).astype("<i8").tobytes()
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest(), "little")

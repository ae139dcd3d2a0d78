"""A camera without ranges as jobs, which shoot a batch in chunks and large images in tiles."""

import functools
import hashlib
import itertools

import numpy as np

from .._arrays.images import Images
from .._arrays.jobs import Job, Plan, run
from .._arrays.pieces import Tile
from .effect import Effect
from .model import Camera
from .operators import tiles


class Shooting:
    def __init__(self, camera: Camera, seed: int, dtype: np.dtype) -> None:
        optics, boundary = camera.blur.optics, camera.blur.boundary
        is_large = tiles.is_large(optics)
        #: Each with the frame of its results.
        self.jobs: list[tuple[Job, tuple[int, int]]] = []
        for is_tiled, run_of in itertools.groupby(
            camera.effects, lambda effect: is_large and not effect.needs_whole
        ):
            effects = tuple(run_of)
            plan = Plan((tiles.abutting if is_tiled else tiles.whole)(optics, boundary), dtype)
            job = Job(functools.partial(_TileShooter, camera, effects, seed), plan)
            self.jobs.append((job, effects[-1].result_frame))

    def __call__(self, images: Images, out: Images, n_jobs: int | None, verbose: int) -> None:
        for k, (job, frame) in enumerate(self.jobs, 1):
            shape = (len(out), (out if k == len(self.jobs) else images).shape[1], *frame)
            # A job on whole images can work in place, and one on tiles cannot.
            target = out
            if shape != out.shape or (images is out and not job.prepared):
                target = Images(np.zeros(shape, out.values.dtype), out.scale)
            run(job, images, target, n_jobs, verbose)
            images = target
        if images is not out:
            out.values[...] = images.values


class _TileShooter:
    def __init__(
        self, camera: Camera, effects: tuple[Effect, ...], seed: int, dtype: np.dtype, tile: Tile
    ) -> None:
        self.camera, self.seed, self.dtype = camera, seed, np.result_type(dtype, camera.precision)
        self.steps = [(effect, effect.for_tile(self.dtype, tile)) for effect in effects]
        self.corner = [run.start + camera.blur.optics.size // 2 for run in tile]

    def __call__(self, planes: np.ndarray) -> np.ndarray:
        streams = []
        if any(effect.is_random for effect, _ in self.steps):
            # Seeded by content, so that an image's noise does not depend on its batch.
            seeds = ([self.seed, fingerprint(image), *self.corner] for image in planes)
            streams = list(map(np.random.default_rng, seeds))
        return self.camera.through(self.steps, planes.astype(self.dtype, copy=False), streams)


def fingerprint(image: np.ndarray) -> int:
    content = np.rint(image * 65535).astype("<i8").tobytes()
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest(), "little")

"""Many shots of a training set, as the new camera would deliver them."""

import math

import numpy as np

from .._arrays.fitted import Call
from .._arrays.images import Images
from .._arrays.jobs import run_each
from .._arrays.single import in_type
from .._camera.model import Camera
from .._camera.twin import Twin, fresh_shots, without_alpha

#: The most shots of one image, and the most values in all the shots for one purpose.
MOST_SHOTS, MOST_VALUES = 6, 2**29
#: The values that one task shoots.
TASK_VALUES = 2**20


def copies_for(shots: int, batch: np.ndarray) -> int:
    """Return how often to shoot each image, to have about so many shots."""
    return max(1, min(math.ceil(shots / len(batch)), MOST_SHOTS, MOST_VALUES // batch.size))


def shoot(twin: Twin, batch: np.ndarray, rng: np.random.Generator, call: Call) -> np.ndarray:
    """Return one fresh shot of each image, in the layout and the type of the frames."""
    result = twin.result
    shots = np.empty((len(batch), *result.layout.shape), result.dtype)
    images, _ = without_alpha(
        twin.camera, twin.format.images(batch), Images(result.layout.view(shots), result.scale)
    )
    size = max(1, TASK_VALUES // images.image_size)
    parts = [slice(k, k + size) for k in range(0, len(batch), size)]
    tasks = [
        (images[part], twin.camera, x) for part, x in zip(parts, rng.spawn(len(parts)), strict=True)
    ]
    for part, planes in zip(
        parts, run_each(_shots, tasks, call.n_jobs, call.verbose, "batch"), strict=True
    ):
        result.layout.view(shots)[part, : planes.shape[1]] = in_type(
            planes * result.scale.white, result.dtype
        )
    return shots


def _shots(images: Images, camera: Camera, rng: np.random.Generator, n_jobs: int) -> np.ndarray:
    return fresh_shots(camera, images, rng)

"""Holding the frames against the twin's shots, and against the sharp images themselves."""

from dataclasses import dataclass

import numpy as np

from .._arrays.channels import colours_of
from .._arrays.fitted import Call
from .._arrays.formats import Format
from .._calibration.patches import Patches
from .._calibration.thresholds import FEW_IMAGES
from .._camera.rectification import Rectification
from .._camera.twin import Twin
from .._serving.preparation import Preparation
from .distances import distance, distance_by_class
from .training_set import TrainingSet
from .traits import traits
from .variation import shoot

#: The most images of each set that are compared, and the most values in them.
MOST_IMAGES, MOST_VALUES = 400, 2**27
#: Other items behind the same camera are no further than the first `distance` from the sharp
#: images. From the second, the camera has surely changed.
SAME_CAMERA, OTHER_CAMERA = 1.4, 2.0
#: At this distance from the twin's shots, the twin is half trusted.
HALF_TRUST = 2.5
#: From this trust up, its shots are not varied at all.
FULL_TRUST = 0.95


@dataclass(frozen=True)
class TwinCheck:
    """Without frames, a twin is taken at its word."""

    frames: int = 0
    #: The `distance` of the frames from the twin's shots, and from the sharp images.
    misfit: float = 0.0
    change: float = np.inf
    #: Whether the twin has another view. A shift or a mirror may leave every trait as it was.
    moves: bool = False

    @property
    def trust(self) -> float:
        """From 1 for a twin that fits, down towards 0."""
        return 1 / (1 + (self.misfit / HALF_TRUST) ** 4)

    @property
    def fits(self) -> bool:
        return self.misfit < HALF_TRUST

    @property
    def has_few_frames(self) -> bool:
        return self.frames < FEW_IMAGES

    @property
    def is_unchanged(self) -> bool:
        """Whether some mix of the sharp images explains the frames."""
        return self.change < SAME_CAMERA and not (self.moves and self.misfit < SAME_CAMERA)

    @property
    def width(self) -> float:
        """The share of the training shots that vary around the twin."""
        if not self.frames:
            return 0.0
        changed = np.interp(self.change, [SAME_CAMERA, OTHER_CAMERA], [0, 1])
        return float(changed * max(1 - self.trust / FULL_TRUST, 0))


def checked(
    twin: Twin, data: TrainingSet, frames: np.ndarray, rng: np.random.Generator, call: Call
) -> TwinCheck:
    if not len(frames):
        return TwinCheck()
    misfit = misfit_of(twin, data, frames, rng, call)
    chosen, frames_chosen = _samples(data, frames, rng)
    as_shot = in_old_format(twin)(frames_chosen, call)
    sharp, real = _traits(twin.format, data.batch[chosen], as_shot)
    change = distance(sharp, data.classes[chosen], real)
    return TwinCheck(min(len(frames), len(data)), misfit, change, twin.camera.moves)


def misfit_of(
    twin: Twin, data: TrainingSet, frames: np.ndarray, rng: np.random.Generator, call: Call
) -> float:
    chosen, frames = _samples(data, frames, rng)
    shots = shoot(twin, data.batch[chosen], rng, call)
    (made, real), classes = _traits(twin.result, shots, frames), data.classes[chosen]
    return max(distance(made, classes, real), distance_by_class(made, classes, real))


def _samples(
    data: TrainingSet, frames: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of some training images, and some frames."""
    count = min(MOST_IMAGES, 1 + MOST_VALUES // max(frames[0].size, data.batch[0].size))
    return data.of_each_class(count, rng), frames[:count]


def _traits(format: Format, known: np.ndarray, frames: np.ndarray) -> list[np.ndarray]:
    colours = colours_of(format.images(known))
    patches = Patches.of(colours)
    return [traits(x, patches) for x in (colours, format.images(frames)[:, : colours.shape[1]])]


def in_old_format(twin: Twin) -> Preparation:
    """Return what changes only the frames' size, channels and scale, where those differ."""
    new, old = twin.result, twin.format
    if new.layout == old.layout and new.scale.white == old.scale.white:
        return Preparation()
    return Preparation(rectification=Rectification.resizing(new, old))

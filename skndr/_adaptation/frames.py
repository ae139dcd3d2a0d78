"""The real frames that an adapter is given."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays.layout import as_batch
from .._calibration.thresholds import FEW_IMAGES
from .._calibration.twin.reading import check_like
from .._camera.rectification import Rectification
from .._camera.twin import Twin
from .reduction import reduced
from .tasks import as_values

#: The most unlabelled frames that are learned from, and the most values in them.
MOST_FRAMES, MOST_VALUES = 3000, 2**28


@dataclass(frozen=True, eq=False)
class RealFrames:
    """In the layout of the twin's results. Either set may be empty."""

    unlabelled: np.ndarray
    labelled: np.ndarray
    #: (labelled, outputs).
    labels: np.ndarray


@dataclass(frozen=True, eq=False)
class GivenFrames:
    """As the user gave them, before there is a twin. Any may be None."""

    frames: np.ndarray | None
    labelled: np.ndarray | None
    labels: Any

    @classmethod
    def of(cls, frames: Any, labelled: np.ndarray | None, labels: Any) -> "GivenFrames":
        """Labelled frames show the camera too, if there are no others."""
        if frames is None:
            return cls(labelled, labelled, labels)
        frames = as_batch(frames, "frames")
        if labelled is not None and np.squeeze(labelled[0]).shape != np.squeeze(frames[0]).shape:
            raise ValueError(
                f"labelled_frames has shape {labelled.shape}, but frames has {frames.shape}: "
                "another size. Give both as the camera delivers them."
            )
        return cls(frames, labelled, labels)

    def reduced(self, step: Rectification | None) -> "GivenFrames":
        frames, labelled = (
            x if x is None else reduced(x, step) for x in (self.frames, self.labelled)
        )
        return replace(self, frames=frames, labelled=labelled)

    def like_shots(self, twin: Twin, y: Any, rng: np.random.Generator) -> RealFrames:
        """Return the labelled frames, and a bounded sample of the others in a random order."""
        shape = twin.result.layout.shape

        def shaped(batch: np.ndarray | None, name: str) -> np.ndarray:
            if batch is None:
                return np.empty((0, *shape), twin.result.dtype)
            return check_like(batch, name, twin.result).reshape(len(batch), *shape)

        frames = shaped(self.frames, "frames")
        count = np.clip(MOST_VALUES // np.prod(shape), FEW_IMAGES, MOST_FRAMES)
        labels = as_values(y)[:0] if self.labels is None else as_values(self.labels)
        sample = frames[rng.permutation(len(frames))[:count]]
        return RealFrames(sample, shaped(self.labelled, "labelled_frames"), labels)

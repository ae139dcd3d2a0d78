"""What runs between the camera and the estimator."""

from dataclasses import dataclass

import numpy as np

from .._arrays.fitted import Call
from .._calibration.remover.core import BatchRemover
from .._camera.rectification import Rectification


@dataclass(frozen=True)
class Preparation:
    """A warp leaves a blur no longer round, so frames are restored as they come."""

    restorer: BatchRemover | None = None
    rectification: Rectification | None = None

    def __call__(self, batch: np.ndarray, call: Call) -> np.ndarray:
        for step in filter(None, (self.restorer, self.rectification)):
            batch = step.transform(batch, call)
        return batch

"""What runs between the camera and the estimator."""

from dataclasses import dataclass

import numpy as np

from .._arrays.fitted import Call, Fitted
from .._calibration.remover.core import BatchRemover
from .._camera.rectification import Rectification
from .front_end import FrontNetwork


@dataclass(frozen=True, eq=False)
class Preparation:
    """A warp leaves a blur no longer round, so frames are restored as they come."""

    restorer: BatchRemover | None = None
    rectification: Rectification | None = None
    front_end: FrontNetwork | None = None
    #: Comes before all the others, where a classifier takes smaller images than the camera gives.
    reduction: Rectification | None = None

    @property
    def steps(self) -> list[Fitted]:
        steps = self.reduction, self.restorer, self.rectification, self.front_end
        return [step for step in steps if step is not None]

    def __call__(self, batch: np.ndarray, call: Call) -> np.ndarray:
        for step in self.steps:
            batch = step.transform(batch, call)
        return batch

"""More or less light."""

from dataclasses import dataclass

import numpy as np

from ..effect import Effect, Streams
from ..parameters import Search, parameter


@dataclass(frozen=True, eq=False)
class Exposure(Effect):
    exposure: float = parameter(
        1.0, above=0, is_drawn=True, search=Search(0.7, (-3, 3), is_log=True, is_early=True)
    )

    heading = "tone"
    acts_on_light = is_tone_curve = True

    def apply(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        return np.multiply(planes, self.exposure, out=planes)

    def undo(self, planes: np.ndarray) -> np.ndarray:
        return planes / self.exposure

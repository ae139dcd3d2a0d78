"""Another tone curve, on the stored values."""

from dataclasses import dataclass

import numpy as np

from ..._numerics.elementary import power_curve
from ..effect import Effect, Streams
from ..parameters import Search, parameter


@dataclass(frozen=True, eq=False)
class Tone(Effect):
    gamma: float = parameter(1.0, above=0, is_drawn=True, search=Search(0.3, (-1, 1), is_log=True))
    black_level: float = parameter(
        0.0,
        least=-1,
        most=1 - 1e-9,
        advice="It is a fraction of data_range, below 1: divide it by the value of white.",
        is_drawn=True,
        search=Search(0.1, (-0.5, 0.5)),
    )

    heading = "tone"
    is_tone_curve = True

    def apply(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        planes = _raised(planes, self.gamma)
        return self.black_level + (1 - self.black_level) * planes if self.black_level else planes

    def undo(self, planes: np.ndarray) -> np.ndarray:
        return _raised((planes - self.black_level) / (1 - self.black_level), 1 / self.gamma)


def _raised(values: np.ndarray, exponent: float) -> np.ndarray:
    if exponent == 1:
        return values
    return np.copysign(power_curve(np.abs(values), exponent, 1, 1, 1e-12, 0), values)

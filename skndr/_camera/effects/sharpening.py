"""An unsharp mask."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._numerics.separable import filtered, gaussian_taps
from ..effect import Effect, Response, Streams
from ..parameters import Search, parameter

#: Its Gaussian is one pixel wide.
TAPS = gaussian_taps(1.0)


@dataclass(frozen=True, eq=False)
class Sharpening(Effect):
    sharpening: float = parameter(0.0, least=0, is_drawn=True, search=Search(0.7, (0, 3)))

    heading = "processing"
    needs_whole = True

    def apply(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        detail = planes - filtered(planes, TAPS, wraps=False)
        detail *= self.sharpening
        return np.add(planes, detail, out=planes)

    def power(self, gain: Any, noise: Any, response: Response) -> tuple[Any, Any]:
        boost = (1 + self.sharpening * (1 - response(TAPS))) ** 2
        return gain * boost, noise * boost

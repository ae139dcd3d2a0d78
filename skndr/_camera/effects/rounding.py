"""Clipping at black and white, and rounding to so many bits."""

from dataclasses import dataclass

import numpy as np

from ..._arrays.formats import Format
from ..._arrays.messages import Warn
from ..effect import Effect, Streams, refuse_signed
from ..parameters import parameter


@dataclass(frozen=True, eq=False)
class Rounding(Effect):
    bit_depth: int = parameter(None, least=1, most=32, is_whole=True)

    heading = "processing"
    needs_whole = True  # it follows the sharpening

    def check(self, format: Format, warn: Warn) -> None:
        refuse_signed(format, "bit_depth")

    @property
    def variance(self) -> float:
        return 1 / 12 / (2.0**self.bit_depth - 1) ** 2

    def apply(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        top = 2.0**self.bit_depth - 1
        planes.clip(0, 1, out=planes)
        planes *= top
        return np.divide(np.rint(planes, out=planes), top, out=planes)

"""Frames that come with other channels, or on another scale, than the sharp images."""

from dataclasses import dataclass, replace

import numpy as np

from ..._arrays.channels import converted
from ..._arrays.formats import Format
from ..._arrays.messages import Warn
from ..._arrays.scale import WHITES, Scale
from ..effect import Effect, Streams
from ..parameters import parameter


@dataclass(frozen=True, eq=False)
class Delivery(Effect):
    frame_channels: int | None = parameter(None, least=1, most=3, is_whole=True)
    frame_range: float | None = parameter(None, above=0)

    heading = "frames"
    needs_whole = True

    def check(self, format: Format, warn: Warn) -> None:
        if self.frame_channels and not {self.frame_channels, format.layout.channels} <= {1, 3}:
            raise ValueError(
                f"frame_channels={self.frame_channels} converts only between grey and RGB, and the "
                f"images have {format.layout.channels} channels. Give 1 or 3 of each."
            )

    def delivered(self, format: Format) -> Format:
        if self.frame_channels:
            format = replace(format, layout=format.layout.with_channels(self.frame_channels))
        if white := self.frame_range:
            dtype = "f4"
            if 255 <= white < 2**16:
                dtype = "u1" if white == 255 else "u2"
            widens = dtype == "u2" and white < WHITES[-1]
            format = replace(format, scale=Scale(white, False, widens), dtype=np.dtype(dtype))
        return format

    def apply(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        return converted(planes, self.frame_channels or planes.shape[1])

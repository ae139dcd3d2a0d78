"""Light that is uneven across the frame, or of another colour."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays import checks
from ..._arrays.formats import Format
from ..._arrays.messages import Warn
from ..effect import Effect, Streams, by_channel, refuse_other_channels
from ..parameters import parameter


@dataclass(frozen=True, eq=False)
class Lighting(Effect):
    vignetting: float = parameter(0.0, least=-3, most=0.95, advice="It is a share of the light.")
    light_slope: Any = parameter(None, is_number=False)
    channel_gains: Any = parameter(None, is_number=False)
    colour_jitter: float = parameter(0.0, least=0, most=1)

    heading = "light"
    acts_on_light = needs_whole = True

    @classmethod
    def of(cls, values: Mapping[str, Any], frame: tuple[int, int]) -> "Lighting":
        light = super().of(values, frame)
        slope = checks.numbers("light_slope", light.light_slope, least=-3)
        if slope and (len(slope) != 2 or max(slope) > 3):
            raise ValueError(f"light_slope must be (down, across), from -3 to 3, got {slope}.")
        gains = checks.numbers("channel_gains", light.channel_gains, above=0)
        return replace(light, light_slope=slope, channel_gains=gains)

    @property
    def varies(self) -> bool:
        return bool(self.colour_jitter)

    def check(self, format: Format, warn: Warn) -> None:
        if self.channel_gains:
            refuse_other_channels(format, "channel_gains", self.channel_gains)

    def drawn(self, rng: np.random.Generator) -> "Lighting":
        logs = self.colour_jitter * rng.standard_normal(len(self.channel_gains or (1, 1, 1)))
        gains = np.exp(logs - logs.mean()) * (self.channel_gains or 1)
        return self.at({"channel_gains": tuple(gains), "colour_jitter": 0.0})

    def with_ranges(self, errors: Mapping[str, float], width: float) -> "Lighting":
        return self

    def apply(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        return np.multiply(planes, self._factors(planes.shape[1]), out=planes)

    def undo(self, planes: np.ndarray) -> np.ndarray:
        return planes / self._factors(planes.shape[1])

    def _factors(self, channels: int) -> np.ndarray:
        gains = by_channel(self.channel_gains or (), channels, 1).astype(np.float32)
        return gains * _field(self.frame, self.vignetting, self.light_slope or (0, 0))

    def in_words(self, srgb: bool) -> dict[str, str]:
        words = []
        if self.vignetting:
            change = "darker" if self.vignetting > 0 else "brighter"
            words.append(f"corners {abs(self.vignetting):.0%} {change}")
        sides = ("top", "bottom"), ("left", "right")
        for slope, ends in zip(self.light_slope or (0, 0), sides, strict=True):
            if slope:
                side = ends[1] if slope > 0 else ends[0]
                words.append(f"{math.expm1(abs(slope)):.0%} brighter at the {side}")
        if self.channel_gains:
            words.append("channel gains " + " ".join(f"{gain:.2f}" for gain in self.channel_gains))
        lines = {self.heading: ", ".join(words) or "unchanged"}
        return lines | ({"draws": f"colour_jitter {self.colour_jitter:.2g}"} if self.varies else {})


@functools.lru_cache(maxsize=2)
def _field(frame: tuple[int, int], vignetting: float, slope: tuple[float, float]) -> np.ndarray:
    """Its logarithm is a plane, and a paraboloid about the middle."""
    places = (np.linspace(-1, 1, side, dtype=np.float32) for side in frame)
    down, across = (
        np.exp(own * x / 2 + math.log1p(-vignetting) * x**2 / 2)
        for own, x in zip(slope, places, strict=True)
    )
    return np.outer(down, across)

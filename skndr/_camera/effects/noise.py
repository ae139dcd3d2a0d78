"""Gaussian noise on the stored values."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._numerics.separable import filtered, gaussian_taps
from ..effect import Effect, Response, Streams
from ..parameters import Search, parameter


@dataclass(frozen=True, eq=False)
class Noise(Effect):
    noise_std: float = parameter(
        0.0,
        least=0,
        most=1,
        advice="It is a fraction of data_range: divide it by the value of white.",
        is_drawn=True,
        variation=0.15,
        search=Search(3, (-13, -1), mean=-5.5, is_log=True, is_optional=False),
    )
    noise_grain: float = parameter(
        0.0,
        least=0,
        most=10,
        advice="It is a width in pixels.",
        is_drawn=True,
        variation=0.15,
        search=Search(1, (0, 2), is_early=True, start=0.4),
    )
    noise_correlation: float = parameter(0.0, least=0, most=1)

    heading = "noise"
    is_random = True

    def apply(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        if not self.noise_std:
            return planes
        noise = np.empty_like(planes)
        for image, stream in zip(noise, streams, strict=True):
            image[...] = stream.standard_normal(image.shape)
        if (share := self.noise_correlation) and (channels := planes.shape[1]) > 1:
            mean = noise.mean(axis=1, keepdims=True)
            noise -= mean
            noise *= math.sqrt(1 - share)
            noise += math.sqrt(1 + (channels - 1) * share) * mean
        if self.noise_grain:
            noise = filtered(noise, self._taps(), wraps=True)
        noise *= self.noise_std
        return np.add(planes, noise, out=planes)

    def power(self, gain: Any, noise: Any, response: Response) -> tuple[Any, Any]:
        return gain, noise + (self.noise_std * response(self._taps())) ** 2

    def _taps(self) -> np.ndarray:
        """They have unit energy, so the grain leaves the noise's size as it is."""
        taps = gaussian_taps(self.noise_grain)
        return taps / np.linalg.norm(taps)

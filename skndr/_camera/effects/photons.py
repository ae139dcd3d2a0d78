"""The Poisson noise of counting light."""

from dataclasses import dataclass

import numpy as np

from ..._arrays.formats import Format
from ..._arrays.messages import InputWarning, Warn
from ..effect import Effect, Streams
from ..parameters import parameter


@dataclass(frozen=True, eq=False)
class PhotonNoise(Effect):
    photons: float = parameter(None, above=0, most=1e15, advice="None adds no noise.")

    heading = "noise"
    acts_on_light = is_random = True
    # One flipped Poisson draw shifts all later ones, so rounding must stay far below a photon.
    precision = np.float64

    def check(self, format: Format, warn: Warn) -> None:
        if format.scale.signed:
            warn(
                InputWarning(
                    f"`photons={self.photons:g}` counts light, so the negative values in `X` "
                    "become 0. Blur before standardising, or use `noise_std`."
                )
            )

    def apply(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        for image, stream in zip(planes, streams, strict=True):
            image[...] = stream.poisson(np.round(image.clip(0) * self.photons, 6)) / self.photons
        return planes

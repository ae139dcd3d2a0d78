"""What a camera does to the light behind its lens: tone, noise, sharpening and rounding."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from .._arrays import checks
from . import jpeg, tone_curve

#: The standard deviation of the unsharp mask's Gaussian, in pixels.
SHARPENING_WIDTH = 1.0
MAX_PHOTONS, MAX_GRAIN, MAX_BIT_DEPTH = 1e15, 10.0, 32


@dataclass(frozen=True)
class Sensor:
    """The parameters of `TiltedDefocus` by these names. Each default changes nothing."""

    srgb: bool = False
    exposure: float = 1.0
    photons: float | None = None
    gamma: float = 1.0
    black_level: float = 0.0
    noise_std: float = 0.0
    noise_grain: float = 0.0
    noise_correlation: float = 0.0
    sharpening: float = 0.0
    bit_depth: int | None = None
    jpeg_quality: int | None = None

    def light(self, stored: np.ndarray) -> np.ndarray:
        """Return the light that a sharp image stands for, at this exposure."""
        light = tone_curve.decode(stored) if self.srgb else stored
        return light if self.exposure == 1 else self.exposure * light

    def toned(self, light: np.ndarray) -> np.ndarray:
        stored = tone_curve.encode(light) if self.srgb else light
        if self.gamma != 1:
            stored = np.copysign(tone_curve.raised(np.abs(stored) + 1e-12, self.gamma), stored)
        return self.black_level + (1 - self.black_level) * stored if self.black_level else stored

    def noise(self, white: np.ndarray) -> np.ndarray:
        """Return the noise, given (channels, rows, cols) white noise of unit variance."""
        if share := self.noise_correlation:
            mean = white.mean(axis=0)
            white = (
                math.sqrt(1 - share) * (white - mean)
                + math.sqrt(1 + (len(white) - 1) * share) * mean
            )
        if not self.noise_grain:
            return self.noise_std * white
        taps = gaussian_taps(self.noise_grain)
        return self.noise_std * _filtered(white, taps / np.linalg.norm(taps), "wrap")

    @property
    def develops(self) -> bool:
        return bool(self.sharpening or self.bit_depth or self.jpeg_quality)

    def developed(self, image: np.ndarray) -> np.ndarray:
        """Sharpen, round and compress a whole (channels, rows, cols) image."""
        if self.sharpening:
            smooth = _filtered(image, gaussian_taps(SHARPENING_WIDTH), "reflect")
            image = image + self.sharpening * (image - smooth)
        if self.bit_depth:
            top = 2.0**self.bit_depth - 1
            image = np.rint(image.clip(0, 1) * top) / top
        return jpeg.round_trip(image, self.jpeg_quality) if self.jpeg_quality else image


def gaussian_taps(width: float) -> np.ndarray:
    reach = 1 + int(2.5 * width)
    taps = np.exp(-((np.arange(-reach, reach + 1) / max(width, 0.01)) ** 2) / 2)
    return taps / taps.sum()


def _filtered(planes: np.ndarray, taps: np.ndarray, mode: str) -> np.ndarray:
    return ndimage.correlate1d(
        ndimage.correlate1d(planes, taps, -1, mode=mode), taps, -2, mode=mode
    )


def sensor_from(params: Mapping[str, Any], signed: bool) -> Sensor:
    """Check the parameters, for images that may have negative values."""
    sensor = Sensor(
        srgb=checks.flag("srgb", params["srgb"]),
        exposure=checks.number("exposure", params["exposure"], above=0) or 1.0,
        photons=checks.number("photons", params["photons"], above=0, also=(None,)),
        gamma=checks.number("gamma", params["gamma"], above=0) or 1.0,
        black_level=checks.number("black_level", params["black_level"], least=-1) or 0.0,
        noise_std=checks.fraction("noise_std", params["noise_std"]) or 0.0,
        noise_grain=checks.number("noise_grain", params["noise_grain"], least=0) or 0.0,
        noise_correlation=checks.number("noise_correlation", params["noise_correlation"], least=0)
        or 0.0,
        sharpening=checks.number("sharpening", params["sharpening"], least=0) or 0.0,
        bit_depth=_bit_depth(params["bit_depth"], signed),
        jpeg_quality=jpeg.checked_quality(params["jpeg_quality"], signed),
    )
    if sensor.photons and sensor.photons > MAX_PHOTONS:
        raise ValueError(
            f"photons must be at most 1e15, got {sensor.photons:g}. None adds no noise."
        )
    if sensor.black_level >= 1:
        raise ValueError(
            f"black_level is a fraction of data_range, below 1, got {sensor.black_level:g}. Divide "
            "it by the value of white."
        )
    if sensor.noise_correlation > 1:
        raise ValueError(f"noise_correlation runs from 0 to 1, got {sensor.noise_correlation:g}.")
    if sensor.noise_grain > MAX_GRAIN:
        raise ValueError(
            f"noise_grain is a width in pixels, at most {MAX_GRAIN:g}, got {sensor.noise_grain:g}."
        )
    return sensor


def _bit_depth(value: Any, signed: bool) -> int | None:
    if value is None:
        return None
    if checks.integer("bit_depth", value, 1) > MAX_BIT_DEPTH:
        raise ValueError(f"bit_depth runs from 1 to {MAX_BIT_DEPTH}, got {value!r}.")
    if signed:
        raise ValueError(
            "X has negative values, like standardised data, which bit_depth would clip. Blur "
            "before standardising, or leave bit_depth at None."
        )
    return int(value)

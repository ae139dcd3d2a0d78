"""A simulated everyday camera, with the faults that the blur model leaves out.

Scenes are (channels, side, side) in linear light, and are taken to repeat beyond their edges.
"""

import io
import math
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import fft

from skndr._camera.optics import tone_curve
from skndr._camera.optics.psf import RADIUS_PER_RADIAN, enclosing_size, psfs

from .scenes import log_uniform

#: The points at which an aperture is sampled, in radii.
APERTURE_GRID = np.linspace(-1.2, 1.2, 57, dtype=np.float32)


@dataclass(frozen=True)
class Lens:
    #: The light across the blur spot, on APERTURE_GRID. None is the model's diffraction PSF.
    aperture: np.ndarray | None
    #: The share of the spot's second moment that is a Gaussian's.
    softness: float
    #: The standard deviation of the blur that is there even in focus, in pixels.
    focus_blur: float
    #: The relative difference between the red and the green radius, and the green and the blue.
    dispersion: float
    #: The side of a square to which the diffraction PSF is cut.
    cut: int | None = None

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Lens":
        if rng.random() < 0.12:
            return cls(None, 0.0, rng.uniform(0, 0.5), 0.0)
        softness = rng.uniform(
            *[(0, 0.03), (0.03, 0.12), (0.12, 0.4), (0.4, 0.9)][
                rng.choice(4, p=[0.45, 0.3, 0.17, 0.08])
            ]
        )
        return cls(_aperture(rng), softness, rng.uniform(0, 0.75), rng.normal(0, 0.015))

    @classmethod
    def round(cls, softness: float) -> "Lens":
        """Return a lens whose spot is an even disc, as simulators draw it."""
        distance = np.hypot(APERTURE_GRID[:, None], APERTURE_GRID)
        inside = np.clip((1 - distance) / (APERTURE_GRID[1] - APERTURE_GRID[0]) + 0.5, 0, 1)
        return cls(inside / inside.sum(), softness, 0.0, 0.0)

    def focused(self, scene: np.ndarray) -> np.ndarray:
        return gaussian(scene, self.focus_blur)

    def defocused(self, scene: np.ndarray, radii: np.ndarray | float) -> np.ndarray:
        """Let each point of the scene spread a spot of its own radius."""
        low, high = float(np.min(radii)), float(np.max(radii))
        levels = np.linspace(low, high, 1 + math.ceil((high - low) / 0.5))
        spectrum = np.zeros((*scene.shape[:-1], scene.shape[-1] // 2 + 1), np.complex64)
        for radius in levels:
            share = 1 - np.abs(radii - radius) / (levels[1] - levels[0]) if high > low else 1
            spectra = fft.rfft2(scene * np.maximum(share, 0, dtype=np.float32))
            for k, channel in enumerate(np.arange(len(scene)) - len(scene) // 2):
                own = radius * (1 + self.dispersion * channel)
                spectrum[k] += spectra[k] * self._transfer(own, scene.shape[-1])
        return fft.irfft2(spectrum)

    def _transfer(self, radius: float, side: int) -> np.ndarray:
        if self.aperture is None:
            size = self.cut or enclosing_size(radius / RADIUS_PER_RADIAN)
            spot = psfs(np.array([radius / RADIUS_PER_RADIAN]), size)[0]
            offsets = np.arange(size, dtype=float) - size // 2
        else:
            spot, offsets = self.aperture, radius * math.sqrt(1 - self.softness) * APERTURE_GRID
        frequencies = 2 * np.pi * fft.fftfreq(side)
        phase = np.outer(frequencies, offsets).astype(np.float32)
        waves = np.cos(phase) - 1j * np.sin(phase)
        waves *= np.exp(-self.softness * (radius * frequencies[:, None]) ** 2 / 8)
        return waves @ spot.astype(np.complex64) @ waves[: side // 2 + 1].T


@dataclass(frozen=True)
class Sensor:
    """All that happens between the lens and the file."""

    #: The noise's rough size at white, and the width in pixels to which denoising smears it.
    noise: float
    noise_width: float
    #: The share of it that denoising leaves on flat areas. Near edges it leaves all.
    flat_share: float
    #: The size of the coarse, coloured blotches that denoising leaves, relative to the noise.
    blotches: float
    #: 0 for noise that is even in the stored values, 1 for photon noise.
    photon_share: float
    #: The tone curve: sRGB's, or a power law; then an S of this strength, and raised blacks.
    gamma: float | None
    contrast: float
    black: float
    sharpening: float
    sharpening_width: float
    #: False for a reduced copy, whose rounding and compression have averaged out.
    rounds: bool
    jpeg_quality: int | None
    #: That of the colour, by Pillow's numbers. None draws one for each shot.
    subsampling: int | None = None
    #: The most that sharpening may add. A phone boosts faint detail, but spares edges a halo.
    halo_limit: float | None = None

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Sensor":
        reduced, plain = rng.random() < 0.25, rng.random() < 0.25
        noise = log_uniform(rng, 0.0003, 0.006) if reduced else log_uniform(rng, 0.0005, 0.025)
        gammas = [None, rng.uniform(1.7, 2.6), rng.uniform(1, 1.5), 1.0]
        return cls(
            noise=noise,
            noise_width=rng.uniform(0.4, 1.1) if rng.random() < 0.5 else 0.0,
            flat_share=rng.uniform(0.15, 0.6) if rng.random() < 0.4 else 1.0,
            blotches=rng.uniform(0.1, 0.7) if rng.random() < 0.4 else 0.0,
            photon_share=rng.random(),
            gamma=gammas[rng.choice(4, p=[0.55, 0.25, 0.08, 0.12])],
            contrast=0.0 if plain else rng.uniform(-0.1, 0.9),
            black=0.0 if plain else rng.normal(0, 0.02),
            sharpening=0.0 if plain or reduced else max(0, rng.uniform(-0.3, 1)),
            sharpening_width=rng.uniform(0.6, 1.5),
            rounds=not reduced,
            jpeg_quality=None if reduced or rng.random() < 0.35 else int(rng.uniform(68, 99)),
        )

    def ideal(self, light: np.ndarray) -> np.ndarray:
        """Return the stored values without noise, rounding or compression."""
        return self._sharpened(self._toned(light))

    def record(self, light: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        grain = self._grain(light, rng)
        photons = self.photon_share * grain * np.sqrt(np.maximum(light, 0) + 0.003)
        stored = self._sharpened(self._toned(light + photons) + (1 - self.photon_share) * grain)
        if not self.rounds:
            return stored
        pixels = np.rint(255 * stored).astype(np.uint8)
        if self.jpeg_quality:
            file = io.BytesIO()
            image = Image.fromarray(pixels.transpose(1, 2, 0).squeeze())
            subsampling = int(rng.integers(3)) if self.subsampling is None else self.subsampling
            image.save(file, "JPEG", quality=self.jpeg_quality, subsampling=subsampling)
            pixels = np.atleast_3d(np.asarray(Image.open(file))).transpose(2, 0, 1)
        return pixels.astype(np.float32) / 255

    def _grain(self, light: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        grain = rng.standard_normal(light.shape, np.float32)
        if len(light) == 3:  # demosaicing and denoising leave less noise in the colour
            common = grain.mean(axis=0)
            grain = 1.5 * common + rng.uniform(0.2, 1) * (grain - common)
        grain = gaussian(grain, self.noise_width)
        grain *= self.noise / np.sqrt(grain.std())
        if self.blotches:
            coarse = gaussian(rng.standard_normal(light.shape, np.float32), rng.uniform(1.2, 3.5))
            grain += self.blotches * self.noise * coarse / coarse.std()
        if self.flat_share < 1:
            slope = np.hypot(*np.gradient(np.sqrt(light.mean(axis=0).clip(0, 1))))
            near_edge = np.minimum(gaussian(slope, 2) / log_uniform(rng, 0.003, 0.02), 1)
            grain *= self.flat_share + (1 - self.flat_share) * near_edge
        return grain

    def _toned(self, light: np.ndarray) -> np.ndarray:
        light = light.clip(0, 1)
        if self.gamma is None:
            stored = tone_curve.encode(light)
        else:
            low, high = 0.002 ** (1 / self.gamma), 1.002 ** (1 / self.gamma)
            stored = ((light + 0.002) ** (1 / self.gamma) - low) / (high - low)
        stored += self.contrast * stored * (1 - stored) * (2 * stored - 1)
        return self.black + (1 - self.black) * stored

    def _sharpened(self, stored: np.ndarray) -> np.ndarray:
        if self.sharpening:
            grey = stored.mean(axis=0)
            boost = self.sharpening * (grey - gaussian(grey, self.sharpening_width))
            limit = self.halo_limit
            stored = stored + (limit * np.tanh(boost / limit) if limit else boost)
        return stored.clip(0, 1)


def gaussian(planes: np.ndarray, sigma: float) -> np.ndarray:
    if sigma < 0.2:
        return planes
    side = planes.shape[-1]
    response = np.exp(-2 * (np.pi * sigma * fft.fftfreq(side)) ** 2).astype(np.float32)
    return fft.irfft2(fft.rfft2(planes) * np.outer(response, response[: side // 2 + 1]))


def _aperture(rng: np.random.Generator) -> np.ndarray:
    """Return a disc that may be elliptic, bladed, lopsided, and bright or dark at its rim."""
    rows, cols = APERTURE_GRID[:, None], APERTURE_GRID
    distance, angle = np.hypot(rows, cols), np.arctan2(rows, cols) + rng.uniform(0, 2 * np.pi)
    outline = 1 + np.clip(rng.normal(0, 0.035), -0.12, 0.12) * np.cos(2 * angle)
    if rng.random() < 0.25:
        outline += rng.uniform(0, 0.04) * np.cos(rng.integers(5, 10) * angle)
    distance = distance / outline
    inside = np.clip((1 - distance) / (cols[1] - cols[0]) + 0.5, 0, 1)
    rim = np.clip(rng.normal(0.1, 0.4), -0.8, 1.5) * distance ** rng.uniform(2, 6)
    light = inside * np.maximum(1 + rim + rng.normal(0, 0.08) * distance * np.sin(angle), 0)
    return light / light.sum()

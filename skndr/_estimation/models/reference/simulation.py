"""The mean features of sharp patches behind a camera: simulated, or predicted far more quickly."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ...._optics import jpeg
from ...._optics.psf import even_waves, soft_disc
from ...._optics.sensor import SHARPENING_WIDTH, Sensor, gaussian_taps
from ...fourier import taper
from ...patches import Patches
from ...storage import quantisation_steps

#: The distances from zero, in radians per pixel, at which a blur's transfer is sampled.
FREQUENCIES = math.pi * math.sqrt(2) * np.linspace(0, 1, 96) ** 1.5
#: The most images whose patches a prediction averages over.
PREDICTED_IMAGES = 40
#: Where a patch's radius is sampled along the tilt, in sides from its middle, and the share of the
#: tapered power that each of those places has.
NODES = np.linspace(-0.3, 0.3, 5)
NODE_SHARES = np.cos(np.pi * NODES) ** 4 / np.sum(np.cos(np.pi * NODES) ** 4)
NODE_SPREAD = math.sqrt(NODE_SHARES @ NODES**2)
#: A simulation blends uniform blurs whose radii lie about this many pixels apart.
RUNG = 0.6


@dataclass(frozen=True, eq=False)
class Blur:
    #: (..., places): the radius in the middle of each patch, with a sign that flips at the focus.
    radii: np.ndarray
    #: By how much it grows from pixel to pixel, down and across.
    gradient: np.ndarray
    softness: float


class Simulation:
    """``blocks`` is (n, places, rows, cols): the patches of sharp images, with their margins."""

    def __init__(self, blocks: np.ndarray, patches: Patches) -> None:
        self.blocks, self.patches = blocks, patches
        self.inner = slice(patches.margin, patches.margin + patches.side)
        measures = patches.measure(blocks[..., self.inner, self.inner])
        self.sharp = patches.features(*measures)
        self._measures = [x[:: -(-len(blocks) // PREDICTED_IMAGES)] for x in measures]
        waves = np.pi * np.arange(blocks.shape[-1]) / blocks.shape[-1]
        self._block_frequencies = np.hypot(waves[:, None], waves)
        self._spectra = functools.lru_cache(maxsize=2)(self._cosines)
        self._seams = functools.cache(self._measure_seams)
        self._leakage = self._measure_leakage(waves)
        shape = (*blocks.shape[:2], patches.side, patches.side)
        # The same noise each time, so that two cameras differ by their parameters alone.
        self._white = np.random.default_rng(0).standard_normal(shape, np.float32)

    def simulate(self, blur: Blur, sensor: Sensor) -> np.ndarray:
        """Return (n, places, features)."""
        spectra, side = self._spectra(sensor.srgb), self.patches.side
        back = fft.idct(np.eye(spectra.shape[-1], dtype=np.float32), norm="ortho")[:, self.inner]
        steps = np.arange(side) - (side - 1) / 2
        offsets = np.add.outer(*np.outer(blur.gradient, steps))
        span = side * np.linalg.norm(blur.gradient) * np.ptp(NODES)
        count = min(1 + int(span / RUNG), len(NODES))
        nodes = span * ((np.arange(count) + 0.5) / count - 0.5) * (1 + 1 / count)
        light = np.zeros_like(self._white)
        for node, own in zip(nodes, np.eye(len(nodes)), strict=True):
            phases = (blur.radii + node)[:, None, None] * self._block_frequencies
            blurred = spectra * soft_disc(phases, blur.softness).astype(np.float32)
            share = sensor.exposure * np.interp(offsets, nodes, own)
            light += share.astype(np.float32) * (back.T @ _times(blurred, back))
        stored = sensor.toned(light) + sensor.noise(self._white)
        # Each image's patches lie below each other, as one picture that is developed at once.
        sheets = stored.reshape(len(stored), 1, -1, stored.shape[-1])
        developed = np.array([sensor.developed(sheet) for sheet in sheets], np.float32)
        return self.patches.features_of(developed.reshape(stored.shape))

    def predict(self, blur: Blur, sensor: Sensor) -> np.ndarray:
        """Return (places, features): about the mean of `simulate`, as far as the camera is linear.

        Each ring's power is multiplied by the blur's transfer and by the slope of the tone curve,
        the noise is added, and the sharpening multiplies both.
        """
        powers, levels, shapes = self._measures
        radii = blur.radii[:, None] + self.patches.side * np.linalg.norm(blur.gradient) * NODES
        ladder = np.linspace(0, np.abs(radii).max() + 1e-9, 32)
        table = np.log(
            soft_disc(ladder[:, None] * FREQUENCIES, blur.softness) ** 2 @ self._leakage + 1e-12
        )
        transfer = NODE_SHARES @ np.exp(_interpolated(table, np.abs(radii) / ladder[1]))
        below, above = (
            sensor.toned(sensor.light(levels + step)).clip(0, 1) for step in (-0.03, 0.03)
        )
        slopes = (above - below) / ((levels + 0.03).clip(0, 1) - (levels - 0.03).clip(0, 1) + 1e-6)
        grain = gaussian_taps(sensor.noise_grain)
        noise = sensor.noise_std**2 * self._response(grain / np.linalg.norm(grain)) ** 2
        boost = 1 + sensor.sharpening * (1 - self._response(gaussian_taps(SHARPENING_WIDTH)))
        rings = self.patches.rings
        rounding = 1 / 12 / (2.0**sensor.bit_depth - 1) ** 2 if sensor.bit_depth else 0
        powers = (
            powers * (slopes**2)[..., None] * (transfer * (boost**2 @ rings)).astype(np.float32)
        )
        powers += (noise * boost**2 @ rings).astype(np.float32)
        if sensor.jpeg_quality:
            steps = _jpeg_steps(self.patches, sensor.jpeg_quality)
            powers = _quantised(powers, steps) + self._seams(sensor.jpeg_quality)
        else:
            powers += rounding
        levels = sensor.toned(sensor.light(levels.astype(float))).clip(0, 1)
        return self.patches.features(powers, levels, shapes).mean(axis=0)

    def _cosines(self, srgb: bool) -> np.ndarray:
        forth = fft.dct(np.eye(self.blocks.shape[-1], dtype=np.float32), norm="ortho")
        return forth.T @ _times(Sensor(srgb).light(self.blocks), forth)

    def _measure_seams(self, quality: int) -> np.ndarray:
        """Return the power that JPEG's blocks add to each ring, even where a patch is smooth."""
        side = self.patches.side
        patches = self.blocks[:8, :, self.inner, self.inner].reshape(-1, side, side)
        smooth = ndimage.gaussian_filter(patches, 3, axes=(1, 2))
        stored = jpeg.round_trip(smooth.reshape(1, -1, side), quality).reshape(smooth.shape)
        return np.median(self.patches.measure(stored - smooth)[0], axis=0).astype(np.float32)

    def _response(self, taps: np.ndarray) -> np.ndarray:
        """Return a separable filter's response at each of a patch's waves."""
        side, reach = self.patches.side, len(taps) // 2
        line = even_waves(2 * np.pi * fft.fftfreq(side), reach) @ taps[reach:]
        return np.outer(line, line[: side // 2 + 1]).ravel()

    def _measure_leakage(self, waves: np.ndarray) -> np.ndarray:
        """Return (FREQUENCIES, rings): where each ring's power comes from, under the taper."""
        side = self.patches.side
        scene = fft.dctn(self.blocks[:: 1 + len(self.blocks) // 16], axes=(2, 3)) ** 2
        scene = np.exp(np.log(scene + 1e-12).mean(axis=(0, 1)))
        scene[0, 0] = 0
        tapered = taper(side) * np.exp(1j * waves[:, None] * np.arange(side))
        spread = np.abs(fft.fft(tapered)) ** 2 + np.abs(fft.fft(tapered.conj())) ** 2
        rings = self.patches.rings.T.reshape(-1, side, side // 2 + 1)
        shares = scene * (spread @ rings @ spread[:, : side // 2 + 1].T)
        nearest = np.interp(self._block_frequencies, FREQUENCIES, np.arange(len(FREQUENCIES)))
        bins = np.rint(nearest).astype(int).ravel()
        leakage = np.array([np.bincount(bins, ring.ravel(), len(FREQUENCIES)) for ring in shares])
        return (leakage / leakage.sum(axis=1, keepdims=True)).T


def _interpolated(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the table's rows at fractional indices."""
    below = np.minimum(rows.astype(int), len(table) - 2)
    return table[below] + (rows - below)[..., None] * (table[below + 1] - table[below])


@functools.lru_cache(maxsize=4)
def _jpeg_steps(patches: Patches, quality: int) -> np.ndarray:
    """Return JPEG's typical step in each ring."""
    waves = np.pi / 8 * np.hypot(*np.indices((8, 8))).reshape(-1, 1)
    near = np.exp(-8 * (patches.frequencies.ravel() @ patches.rings - waves) ** 2)
    return (quantisation_steps(quality) / 255 @ near / near.sum(axis=0)).astype(np.float32)


def _quantised(powers: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return about the power of Laplacian coefficients once they are rounded: faint ones vanish."""
    kept = np.exp(-steps / np.sqrt(2 * powers + 1e-12))
    return np.minimum(kept * steps**2, steps**2 / 12) + kept**0.5 * powers


def _times(blocks: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Multiply each block by a matrix, in one product."""
    return (blocks.reshape(-1, len(matrix)) @ matrix).reshape(*blocks.shape[:-1], -1)

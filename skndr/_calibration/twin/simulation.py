"""The mean features of sharp patches behind a camera: simulated, or predicted far more quickly."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..._camera.effects import Jpeg, Rounding
from ..._camera.model import Camera
from ..._camera.optics import tone_curve
from ..._camera.optics.psf import even_waves, soft_disc
from ..fourier import taper
from ..patches import Patches
from ..storage import quantisation_steps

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
LEVEL_SPACING = 0.6


@dataclass(frozen=True, eq=False)
class PatchBlur:
    #: (..., places): the radius in the middle of each patch, with a sign that flips at the focus.
    radii: np.ndarray
    #: By how much it grows from pixel to pixel, down and across.
    gradient: np.ndarray
    softness: float


class Sensed(NamedTuple):
    """What a camera would make of the sharp patches, but for its blur."""

    #: (n, places, rings), and the power that noise adds to each ring.
    powers: np.ndarray
    noise: np.ndarray
    jpeg_quality: int | None
    #: (places, features): the mean of the features that follow the rings.
    others: np.ndarray


class _Replay:
    """A source of noise that gives the same values each time."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    def standard_normal(self, shape: tuple[int, ...]) -> np.ndarray:
        return self.values.reshape(shape)


class Simulation:
    """``blocks`` is (n, places, rows, cols): the patches of sharp images, with their margins."""

    def __init__(self, blocks: np.ndarray, patches: Patches) -> None:
        self.blocks, self.patches = blocks, patches
        self.inner = slice(patches.margin, patches.margin + patches.side)
        measures = patches.measure(blocks[..., self.inner, self.inner])
        self.sharp = patches.features(*measures)
        self._measures = [x[:: math.ceil(len(blocks) / PREDICTED_IMAGES)] for x in measures]
        waves = np.pi * np.arange(blocks.shape[-1]) / blocks.shape[-1]
        self._block_frequencies = np.hypot(waves[:, None], waves)
        self._spectra = functools.lru_cache(maxsize=2)(self._cosines)
        self._responses = functools.lru_cache(maxsize=8)(self._response)
        self._seams = functools.cache(self._measure_seams)
        self._leakage = self._measure_leakage(waves)
        shape = (*blocks.shape[:2], patches.side, patches.side)
        # The same noise each time, so that two cameras differ by their parameters alone.
        self._white = np.random.default_rng(0).standard_normal(shape, np.float32)

    def simulate(self, blur: PatchBlur, camera: Camera) -> np.ndarray:
        """Return (n, places, features). ``blur`` takes the place of the camera's own."""
        spectra, side = self._spectra(camera.srgb), self.patches.side
        back = fft.idct(np.eye(spectra.shape[-1], dtype=np.float32), norm="ortho")[:, self.inner]
        steps = np.arange(side) - (side - 1) / 2
        offsets = np.add.outer(*np.outer(blur.gradient, steps))
        span = side * np.linalg.norm(blur.gradient) * np.ptp(NODES)
        count = min(1 + int(span / LEVEL_SPACING), len(NODES))
        nodes = span * ((np.arange(count) + 0.5) / count - 0.5) * (1 + 1 / count)
        light = np.zeros_like(self._white)
        for node, own in zip(nodes, np.eye(len(nodes)), strict=True):
            phases = (blur.radii + node)[:, None, None] * self._block_frequencies
            blurred = spectra * soft_disc(phases, blur.softness).astype(np.float32)
            share = np.interp(offsets, nodes, own)
            light += share.astype(np.float32) * (back.T @ _times(blurred, back))
        # Each image's patches lie below each other, as one picture.
        sheets, streams = light.reshape(len(light), 1, -1, side), list(map(_Replay, self._white))
        later = [(x, x.apply) for x in camera.effects if x is not camera.blur]
        stored = camera.through(later, sheets, streams, is_light=True)
        return self.patches.features_of(stored.reshape(light.shape))

    def predict(self, transfer: np.ndarray, sensor: Sensed) -> np.ndarray:
        """Return (places, features): about the mean of `simulate`, as far as the camera is linear.

        Each ring's power is multiplied by the blur's transfer and by the slope of the tone curve,
        and each effect then scales it or adds its noise.
        """
        powers = sensor.powers * transfer + sensor.noise
        if quality := sensor.jpeg_quality:
            powers = _quantised(powers, _jpeg_steps(self.patches, quality)) + self._seams(quality)
        return np.hstack([np.log(powers + self.patches.floor**2).mean(axis=0), sensor.others])

    def transfer(self, blur: PatchBlur) -> np.ndarray:
        """Return (places, rings): the share of the power that a blur leaves."""
        radii = blur.radii[:, None] + self.patches.side * np.linalg.norm(blur.gradient) * NODES
        ladder = np.linspace(0, np.abs(radii).max() + 1e-9, 32)
        squares = soft_disc(ladder[:, None] * FREQUENCIES, blur.softness) ** 2
        table = np.log(squares @ self._leakage + 1e-12)
        transfer = NODE_SHARES @ np.exp(_interpolated(table, np.abs(radii) / ladder[1]))
        return transfer.astype(np.float32)

    def sensed(self, camera: Camera) -> Sensed:
        powers, levels, shapes = self._measures
        steps = np.array([-0.03, 0.03, 0])[:, None, None]
        below, above, toned = camera.toned(levels + steps).clip(0, 1)
        slopes = (above - below) / ((levels + 0.03).clip(0, 1) - (levels - 0.03).clip(0, 1) + 1e-6)
        rings = self.patches.rings
        gain, noise = np.ones(len(rings)), np.zeros(len(rings))
        for effect in camera.effects:
            gain, noise = effect.power(gain, noise, lambda taps: self._responses(*taps))
        powers = powers * (slopes**2)[..., None].astype(np.float32)
        powers *= (gain @ rings).astype(np.float32)
        noise, jpeg = (noise @ rings).astype(np.float32), camera.find(Jpeg)
        if not jpeg and (rounding := camera.find(Rounding)):
            noise += rounding.variance
        others = self.patches.features(powers[..., :0], toned, shapes).mean(axis=0)
        return Sensed(powers, noise, jpeg.jpeg_quality if jpeg else None, others)

    def _cosines(self, srgb: bool) -> np.ndarray:
        forth = fft.dct(np.eye(self.blocks.shape[-1], dtype=np.float32), norm="ortho")
        return forth.T @ _times(tone_curve.decode(self.blocks) if srgb else self.blocks, forth)

    def _measure_seams(self, quality: int) -> np.ndarray:
        """Return the power that JPEG's blocks add to each ring, even where a patch is smooth."""
        side = self.patches.side
        patches = self.blocks[:8, :, self.inner, self.inner].reshape(-1, side, side)
        smooth = ndimage.gaussian_filter(patches, 3, axes=(1, 2))
        sheet = smooth.reshape(1, 1, -1, side).copy()
        stored = Jpeg((side, side), jpeg_quality=quality).apply(sheet, ()).reshape(smooth.shape)
        return np.median(self.patches.measure(stored - smooth)[0], axis=0).astype(np.float32)

    def _response(self, *taps: float) -> np.ndarray:
        """Return a separable filter's response at each of a patch's waves."""
        side, reach = self.patches.side, len(taps) // 2
        line = even_waves(2 * np.pi * fft.fftfreq(side), reach) @ np.array(taps[reach:])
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

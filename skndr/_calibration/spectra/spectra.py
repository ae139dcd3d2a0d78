"""Power spectra of patches, averaged over arcs of rings, and what a blur does to them."""

import copy
import functools
import math

import numpy as np
from scipy import fft, sparse

from ..._camera.optics.psf import MAX_PSF_SIZE, RADIUS_PER_RADIAN, Aberrations, enclosing_size, psfs
from ..._camera.optics.tone_curve import decode, decoding_slope
from ..._camera.optics.zones import Optics
from ..cutting import cut, patch_corners
from ..fourier import centred, periodograms, taper

MAX_PATCHES, OVERLAP = 300, 0.6
#: Directions are kept apart, so that lines of text or one long edge spoil only their own.
SECTORS = 4
#: Rings 0 and 1 hold the leakage of the patch's mean.
FIRST_RING = 2
#: The exponent of a typical scene's power spectrum.
EXPONENT = -2.5
#: Transfer is tabulated at even steps of arcsinh(defocus / KNEE): finely where it changes fast.
KNEE, SPACING = 1.5, 0.05


def patch_side(shape: tuple[int, ...]) -> int:
    wanted = int(np.clip(8 * round(math.sqrt(math.prod(shape)) / 60), 48, 128))
    return min(wanted, min(shape) // 3 * 2)


def reach(side: int) -> float:
    """Return the largest defocus that patches of this side can measure."""
    return 0.45 * side / RADIUS_PER_RADIAN


class PatchSpectra:
    """Spectra of a bounded number of patches of (n, channels, rows, cols) stored values.

    Attributes
    ----------
    powers : (spectra, channels, rings), one spectrum per patch and direction, in stored values.
    sectors : (spectra,), each one's direction.
    gains : (spectra,), the factor from stored power to power in linear light.
    """

    def __init__(self, images: np.ndarray, colours: np.ndarray, srgb: bool) -> None:
        n, channels, *shape = images.shape
        side = self.side = patch_side(tuple(shape))
        corners = patch_corners((n, *shape), side, MAX_PATCHES, OVERLAP)
        self.frequencies = 2 * np.pi / side * np.arange(FIRST_RING, side // 2 + 1)
        colours, powers, brightness = colours.astype(images.dtype), [], []
        for corner in corners:  # one at a time, since an image may have hundreds of channels
            [patch] = cut(images, corner[None], side)
            patch, levels = centred(decode(patch) if srgb else patch)
            spectra = periodograms(np.tensordot(colours, patch, 1)).reshape(channels, -1)
            powers.append((_arcs(side) @ spectra.T).reshape(SECTORS, -1, channels))
            brightness.append(levels.mean())
        gains = decoding_slope(np.array(brightness)) ** 2 if srgb else np.ones(len(corners))
        gains, all_powers = gains.repeat(SECTORS), np.concatenate(powers).swapaxes(1, 2)
        # Flat patches, as in clipped highlights, lack even noise and would drag its estimate down.
        varied = all_powers[:, 0].min(axis=1) > 1e-15
        self.gains, self.powers = gains[varied], (all_powers / gains[:, None, None])[varied]
        self._corners = corners[:, 1:]
        self.patch_numbers, self.sectors = np.divmod(np.flatnonzero(varied), SECTORS)

    def thinned(self, most: int) -> "PatchSpectra":
        """Return the spectra of at most this many of the patches, which are in random order."""
        kept = self.patch_numbers <= np.unique(self.patch_numbers)[:most][-1]
        part = copy.copy(self)
        part.powers, part.gains = self.powers[kept], self.gains[kept]
        part.sectors, part.patch_numbers = self.sectors[kept], self.patch_numbers[kept]
        return part

    def zones(self, optics: Optics) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the spread of the zone numbers under each spectrum's taper."""
        near = np.rint((self.side - 1) / 2 - np.array([0.3, 0.18, 0.06]) * self.side).astype(int)
        near = np.concatenate([near, self.side - 1 - near])
        weights = np.outer(taper(self.side)[near], taper(self.side)[near]).ravel() ** 2
        weights /= weights.sum()
        tops, lefts = self._corners.T[:, :, None, None]
        zones = optics.zones(tops + near[:, None], lefts + near).reshape(len(tops), -1)
        mean = zones @ weights
        spread = np.sqrt((zones - mean[:, None]) ** 2 @ weights)
        return mean[self.patch_numbers], spread[self.patch_numbers]


@functools.lru_cache(maxsize=32)
def transfer_table(
    side: int, size: int | None, aberrations: Aberrations, softness: float | None
) -> np.ndarray:
    """Return the log factor of a blur per (defocus, sector, ring), the taper's leakage included."""
    count = math.ceil(math.asinh(reach(side) / KNEE) / SPACING)
    signed = np.arange(-count, count + 1)
    steps, index = np.unique(signed if aberrations else np.abs(signed), return_inverse=True)
    size = size or min(enclosing_size(reach(side), aberrations, softness), MAX_PSF_SIZE)
    folds = max(2, math.ceil(size / side))
    n = folds * side
    scene = (fft.fftfreq(n)[:, None] ** 2 + fft.rfftfreq(n) ** 2 + side**-2) ** (EXPONENT / 2)
    overlap = fft.irfft(np.abs(fft.rfft(taper(side), n)) ** 2, n)

    def measured(power: np.ndarray) -> np.ndarray:
        correlation = fft.irfft2(power, (n, n)) * np.outer(overlap, overlap)
        folded = correlation.reshape(folds, side, folds, side).sum(axis=(0, 2))
        return (_arcs(side) @ fft.rfft2(folded).real.ravel()).reshape(SECTORS, -1)

    kernels = psfs(KNEE * np.sinh(SPACING * steps), size, aberrations, softness)
    rings = [measured(scene * np.abs(fft.rfft2(kernel, (n, n))) ** 2) for kernel in kernels]
    return np.log(np.maximum(rings / measured(scene), 1e-12))[index]


def table_position(defocus: np.ndarray, length: int) -> np.ndarray:
    """Return the fractional row of `transfer_table` for each defocus."""
    return (np.arcsinh(defocus / KNEE) / SPACING + (length - 1) / 2).clip(0, length - 1 - 1e-9)


@functools.cache
def _arcs(side: int) -> sparse.csr_array:
    """Return the matrix that averages a patch's spectrum over each sector's part of each ring."""
    down, across = np.meshgrid(fft.fftfreq(side), fft.fftfreq(side), indexing="ij")
    ring = np.rint(side * np.hypot(down, across)).astype(int).ravel()
    used = np.flatnonzero((ring >= FIRST_RING) & (ring <= side // 2))
    ring = ring[used] - FIRST_RING
    direction = np.arctan2(down, across).ravel()[used] * SECTORS / np.pi
    # The spectrum is symmetric, so the half that `periodograms` leave out is read in the other.
    rows, cols = np.divmod(used, side)
    flip = np.where(cols > side // 2, -1, 1)
    kept = (flip * rows % side) * (side // 2 + 1) + flip * cols % side
    shape, blocks = (ring.max() + 1, side * (side // 2 + 1)), []
    for sector in range(SECTORS):
        apart = (direction - sector + SECTORS / 2) % SECTORS - SECTORS / 2
        weight = np.maximum(1e-6, 1 - np.abs(apart))
        weight /= np.bincount(ring, weight)[ring]
        blocks.append(sparse.csr_array((weight, (ring, kept)), shape))
    return sparse.vstack(blocks, "csr")

"""The operator for any angle, depth map or aberration: a few convolutions of weighted copies."""

import bisect
import functools
import math

import numpy as np
from scipy import fft, interpolate, ndimage

from ..._arrays.pieces import PlaneMap
from ..optics.psf import psf_quadrants
from ..optics.zones import Optics
from .base import Operator, Penalty
from .span import Span

#: No pixel's PSF is off by more than this, summed over the PSF.
TOLERANCE = 5e-4
#: PSFs are band-limited in defocus: a cubic spline through this spacing is well within tolerance.
SPACING = 0.1
#: Close enough, in radians, for the preconditioner to follow the zeros of the PSFs' spectra.
INVERSE_SPACING = 0.6
MAX_INVERSES = 32
#: The most values in all the PSFs that one operator expands.
MAX_PSF_VALUES = 10**8


class BasisOperator(Operator):
    def __init__(self, optics: Optics, rows: Span, cols: Span, dtype: np.dtype) -> None:
        super().__init__(rows, cols, dtype)
        self._optics = optics
        self._shape = tuple(fft.next_fast_len(len(span.canvas), True) for span in (rows, cols))
        defocus = _defocus(optics, rows, cols)
        grid = table_defocus(optics, rows, cols)
        kernels, weights = _basis(optics, grid)
        self._spectra = self._transfer(kernels).astype(np.result_type(dtype, np.complex64))
        levels, level = np.unique(defocus, return_inverse=True)
        weights = interpolate.CubicSpline(grid, weights)(levels).T.astype(dtype)
        self._weights = np.zeros((len(kernels), *self._shape), dtype)
        height, width = defocus.shape
        self._weights[:, :height, :width] = weights[:, level.reshape(height, width)]

    def forward(self, scene: np.ndarray) -> np.ndarray:
        canvas = self._extend(scene)
        total = fft.rfft2(canvas * self._weights[0]) * self._spectra[0]
        for weight, spectrum in zip(self._weights[1:], self._spectra[1:], strict=True):
            term = fft.rfft2(canvas * weight)
            term *= spectrum
            total += term
        return fft.irfft2(total, self._shape)[..., self.rows.crop, self.cols.crop].copy()

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        canvas = np.zeros((*image.shape[:-2], *self._shape), self.dtype)
        canvas[..., self.rows.crop, self.cols.crop] = image
        source = fft.rfft2(canvas)
        canvas[...] = 0
        for weight, spectrum in zip(self._weights, self._spectra, strict=True):
            term = fft.irfft2(source * spectrum.conj(), self._shape, overwrite_x=True)
            term *= weight
            canvas += term
        return self._fold(canvas)

    def preconditioner(self, penalty: Penalty) -> PlaneMap:
        """Blend the inverses of a few uniform blurs, each where the defocus is like its own."""
        defocus = _defocus(self._optics, self.rows, self.cols)
        count = min(round(np.ptp(defocus) / INVERSE_SPACING), MAX_INVERSES - 1)
        knots = np.linspace(defocus.min(), defocus.max(), count + 1)
        spacing = np.ptp(defocus) / count if count else INVERSE_SPACING
        response = penalty(
            2 * np.pi * np.abs(fft.fftfreq(self._shape[0]))[:, None],
            2 * np.pi * fft.rfftfreq(self._shape[1]),
        )
        windows, gains = [], []
        for knot in knots:
            hat = np.maximum(0, 1 - np.abs(defocus - knot) / spacing).astype(self.dtype)
            if not hat.any():
                continue
            # Sharp windows would leak low frequencies into the strongly amplified high ones.
            for _ in range(2):
                hat = ndimage.uniform_filter(hat, 2 * (self._optics.size // 3) + 1)
            windows.append(hat[self.rows.own, self.cols.own])
            near = self._optics.psfs(knot + spacing * np.array([-0.3, 0.3]))
            power = np.mean(np.abs(self._transfer(near)) ** 2, axis=0)
            gains.append((1 / (power + response)).astype(self.dtype))
        blend = np.array(windows)
        return functools.partial(_blend, blend / np.linalg.norm(blend, axis=0), gains, self._shape)

    def _transfer(self, kernels: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(kernels), *self._shape), self.dtype)
        offsets = np.arange(kernels.shape[1]) - kernels.shape[1] // 2
        padded[:, offsets[:, None], offsets] = kernels
        return fft.rfft2(padded)

    def _extend(self, scene: np.ndarray) -> np.ndarray:
        wide = np.zeros((*scene.shape[:-1], self._shape[1]), self.dtype)
        self.cols.extend(scene, wide)
        canvas = np.zeros((*scene.shape[:-2], *self._shape), self.dtype)
        self.rows.extend(wide.swapaxes(-1, -2), canvas.swapaxes(-1, -2))
        return canvas

    def _fold(self, canvas: np.ndarray) -> np.ndarray:
        return self.cols.fold(self.rows.fold(canvas.swapaxes(-1, -2)).swapaxes(-1, -2)).copy()


def table_defocus(optics: Optics, rows: Span, cols: Span) -> np.ndarray:
    """Return the defocus of each PSF in the table, or refuse a table that is too large."""
    defocus = _defocus(optics, rows, cols)
    count = math.ceil(np.ptp(defocus) / SPACING) + 4
    if count * optics.size**2 > MAX_PSF_VALUES:
        raise ValueError(
            f"The blur changes too much for an oblique angle, a depth map or aberrations: "
            f"{np.ptp(defocus):.0f} radians under PSFs of {optics.size} pixels, where the "
            f"limit is {SPACING * MAX_PSF_VALUES / optics.size**2:.0f}. Make d or psf_size "
            "smaller."
        )
    return defocus.min() + SPACING * (np.arange(count) - 1)


def _defocus(optics: Optics, rows: Span, cols: Span) -> np.ndarray:
    defocus = optics.defocus(rows.canvas[:, None], cols.canvas)
    return defocus if optics.aberrations else np.abs(defocus)


def _basis(optics: Optics, defocus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the fewest basis kernels that meet the tolerance, and each PSF's weights."""
    if optics.aberrations:
        return _expand(optics.psfs(defocus), np.ones(optics.size**2))
    # A quadrant determines a symmetric PSF, and takes a quarter of the memory.
    fold = np.abs(np.arange(optics.size) - optics.size // 2)
    copies = np.outer(np.bincount(fold), np.bincount(fold)).ravel()
    kernels, weights = _expand(psf_quadrants(defocus, optics.size, optics.softness), copies)
    return kernels[:, fold[:, None], fold], weights


def _expand(kernels: np.ndarray, copies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Expand kernels, each of whose values stands for so many copies."""
    root = np.sqrt(copies)
    table = kernels.reshape(len(kernels), -1) * root
    # The few PSFs' products with each other give the SVD's basis, in a small part of its time.
    squares, vectors = np.linalg.eigh(table @ table.T)
    useful = np.flatnonzero(squares > 1e-14 * squares[-1])[::-1]
    basis = (vectors[:, useful] / np.sqrt(squares[useful])).T @ table
    weights = vectors[:, useful] * np.sqrt(squares[useful])

    def suffices(rank: int) -> bool:
        return (np.abs(table - weights[:, :rank] @ basis[:rank]) @ root).max() <= TOLERANCE

    rank = bisect.bisect_left(range(len(basis)), True, lo=1, key=suffices)
    return (basis[:rank] / root).reshape(rank, *kernels.shape[1:]), weights[:, :rank]


def _blend(
    windows: np.ndarray, gains: list[np.ndarray], shape: tuple[int, ...], scene: np.ndarray
) -> np.ndarray:
    total = np.zeros_like(scene)
    for window, gain in zip(windows, gains, strict=True):
        spectrum = fft.rfft2(scene * window, shape)
        spectrum *= gain
        solved = fft.irfft2(spectrum, shape, overwrite_x=True)
        total += solved[..., : scene.shape[-2], : scene.shape[-1]] * window
    return total

"""The exact, fast operator for symmetric PSFs that change only from row to row.

A cosine transform along the rows splits such a blur into one banded matrix per frequency.
"""

import functools

import numpy as np
from scipy import fft

from .._camera import Camera
from .._optics import enclosing_size, even_waves, psf_quadrants
from ._banded import Factors, Pattern, blocked, multiply
from ._base import Operator, Penalty, PlaneMap
from ._lanes import LANES
from ._penalty import tridiagonal
from ._span import Span

#: Up to this width a matrix product beats the FFT.
DENSE_WIDTH = 160


class RowOperator(Operator):
    def __init__(self, camera: Camera, rows: Span, cols: Span, dtype: np.dtype) -> None:
        super().__init__(rows, cols, dtype)
        # Whole vectors of frequencies, or for small images whole quarters of one.
        length = -(-len(cols.canvas) // (LANES // 4)) * (LANES // 4)
        if length > DENSE_WIDTH:
            length = LANES * fft.next_fast_len(-(-length // LANES))
        self.frequencies = np.pi * np.arange(length) / length
        taps, (seen, scene, entries) = row_matrices(camera, rows, self.frequencies, dtype)
        self._table = blocked(taps)
        self._scatter = Pattern.of(seen, scene, entries, np.arange(len(rows.seen)))
        self._gather = Pattern.of(scene, seen, entries, np.arange(len(rows.scene)))
        largest = np.abs(camera.defocus(rows.canvas, np.zeros(1, int))).max()
        self._local_half = enclosing_size(largest, (), camera.softness) // 2
        self._scene = _Cosines(cols, length, dtype)
        self._image = _Cosines(Span(len(cols.seen), cols.margin, "zero"), length, dtype)

    def forward(self, scene: np.ndarray) -> np.ndarray:
        spectra = multiply(self._scatter, self._table, self._scene.analyse(scene))
        return self._image.synthesise(spectra, scene.shape[:-2])

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        spectra = multiply(self._gather, self._table, self._image.analyse(image))
        return self._scene.synthesise(spectra, image.shape[:-2])

    def misfit_gradient(self, image: np.ndarray) -> PlaneMap:
        if not self._image.matrices:
            return super().misfit_gradient(image)
        # The residual never leaves the spectra: one product cuts it to the frame.
        given, (analysis, synthesis) = self._image.analyse(image), self._image.matrices
        framing = synthesis @ analysis

        def gradient(scene: np.ndarray) -> np.ndarray:
            blurred = multiply(self._scatter, self._table, self._scene.analyse(scene))
            residual = (blurred.reshape(-1, len(framing)) @ framing).reshape(given.shape)
            residual -= given
            spectra = multiply(self._gather, self._table, residual)
            return self._scene.synthesise(spectra, scene.shape[:-2])

        return gradient

    def preconditioner(self, penalty: Penalty) -> PlaneMap:
        # A tile near the focus can do without its PSFs' faint outer rows, for a narrower band.
        targets, starts, scene, entries = self._scatter
        seen, entries = targets.repeat(np.diff(starts)), entries[: len(scene)]
        near = entries % (self.rows.margin + 1) <= self._local_half
        pattern = Pattern.of(seen[near], scene[near], entries[near], targets)
        bands = tridiagonal(penalty, self.frequencies, self.scene_shape[0])
        factors = Factors(pattern, self._table, bands)
        return functools.partial(_solve, self._scene, factors)


class ColumnOperator(Operator):
    """The same for PSFs that change from column to column."""

    def __init__(self, camera: Camera, rows: Span, cols: Span, dtype: np.dtype) -> None:
        super().__init__(rows, cols, dtype)
        self._turned = RowOperator(camera.transposed(), cols, rows, dtype)

    def forward(self, scene: np.ndarray) -> np.ndarray:
        return _transposed(self._turned.forward, scene)

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        return _transposed(self._turned.adjoint, image)

    def preconditioner(self, penalty: Penalty) -> PlaneMap:
        solve = self._turned.preconditioner(lambda down, across: penalty(across, down))
        return functools.partial(_transposed, solve)


def row_matrices(
    camera: Camera, rows: Span, frequencies: np.ndarray, dtype: np.dtype
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Return the PSF rows' responses, and the (image row, scene row, table row) of each entry."""
    table, level = row_table(camera, rows.canvas, frequencies, dtype)
    seen, scene, position, tap = row_entries(rows)
    return table, (seen, scene, level[position] * (rows.margin + 1) + tap)


def row_table(
    camera: Camera, positions: np.ndarray, frequencies: np.ndarray, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray]:
    """Return the responses of each distinct PSF's rows, from its middle out, and each row's PSF."""
    half = camera.size // 2
    defocus = np.abs(camera.defocus(positions, np.zeros(1, int)))
    levels, level = np.unique(defocus, return_inverse=True)
    quadrants = psf_quadrants(levels, camera.size, camera.softness).astype(dtype)
    return quadrants.reshape(-1, half + 1) @ even_waves(frequencies, half).T.astype(dtype), level


def row_entries(rows: Span) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return each entry's image row, scene row, canvas row, and distance from its PSF's middle."""
    seen, tap = np.indices((len(rows.seen), 2 * rows.margin + 1)).reshape(2, -1)
    lit = rows.source[seen + tap] >= 0
    seen, tap = seen[lit], tap[lit]
    return seen, rows.source[seen + tap], seen + tap, np.abs(tap - rows.margin)


class _Cosines:
    """Planes to spectra of shape (rows, planes, frequencies), boundary included, and back."""

    def __init__(self, span: Span, length: int, dtype: np.dtype) -> None:
        self.span, self.length, self.dtype = span, length, dtype
        self.matrices: tuple[np.ndarray, np.ndarray] | None = None
        if length <= DENSE_WIDTH:
            matrix = self.analyse(np.eye(len(span.scene), dtype=dtype))[:, 0]
            self.matrices = matrix, matrix.T.copy()

    def analyse(self, planes: np.ndarray) -> np.ndarray:
        by_row = planes.reshape(-1, *planes.shape[-2:]).swapaxes(0, 1)
        shape = (*by_row.shape[:2], self.length)
        if self.matrices:
            return np.matmul(by_row, self.matrices[0], out=np.empty(shape, self.dtype))
        canvas = np.zeros(shape, self.dtype)
        self.span.extend(by_row, canvas)
        return fft.dct(canvas, norm="ortho", overwrite_x=True)

    def synthesise(self, spectra: np.ndarray, batch: tuple[int, ...]) -> np.ndarray:
        planes = np.empty((spectra.shape[1], len(spectra), len(self.span.scene)), self.dtype)
        if self.matrices:
            np.matmul(spectra, self.matrices[1], out=planes.swapaxes(0, 1))
        else:
            canvas = fft.idct(spectra, norm="ortho", overwrite_x=True)
            planes[...] = self.span.fold(canvas).swapaxes(0, 1)
        return planes.reshape(*batch, *planes.shape[1:])


def _solve(cosines: _Cosines, factors: Factors, scene: np.ndarray) -> np.ndarray:
    spectra = cosines.analyse(scene)
    factors.solve(spectra)
    return cosines.synthesise(spectra, scene.shape[:-2])


def _transposed(function: PlaneMap, planes: np.ndarray) -> np.ndarray:
    turned = function(np.ascontiguousarray(planes.swapaxes(-1, -2)))
    return np.ascontiguousarray(turned.swapaxes(-1, -2))

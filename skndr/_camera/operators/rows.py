"""The exact, fast operators for a blur that changes only from row to row, or column to column."""

import functools
import math

import numpy as np
from scipy import fft

from ..._arrays.pieces import PlaneMap
from ..._numerics.banded import Factors
from ..._numerics.sweep import Sweep
from ..._numerics.threads import in_parts
from ..._numerics.vectors import whole_vectors
from .base import Operator, Penalty
from .penalty import tridiagonal
from .row_blur import RowBlur
from .span import Span

#: Up to this width a matrix product beats the FFT.
DENSE_WIDTH = 160


class RowOperator(Operator):
    def __init__(self, blur: RowBlur, cols: Span, dtype: np.dtype) -> None:
        super().__init__(blur.rows, cols, dtype)
        length = 8 * math.ceil(len(cols.canvas) / 8)
        if length > DENSE_WIDTH:
            length = 32 * fft.next_fast_len(math.ceil(length / 32))
        self.frequencies = whole_vectors(np.pi * np.arange(length) / length)
        self._matrices, self._reach = blur.banded(self.frequencies, dtype), blur.reach
        self._scene = _Cosines(cols, length, dtype)
        self._image = _Cosines(Span(len(cols.seen), cols.margin, "zero"), length, dtype)

    def forward(self, scene: np.ndarray) -> np.ndarray:
        spectra = self._matrices.forward(self._scene.analyse(scene))
        return self._image.synthesise(spectra, scene.shape[:-2])

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        spectra = self._matrices.adjoint(self._image.analyse(image))
        return self._scene.synthesise(spectra, image.shape[:-2])

    def preconditioner(self, penalty: Penalty) -> PlaneMap:
        # A tile near the focus can do without its PSFs' faint outer rows, for a narrower band.
        table, terms = self._matrices.table, self._matrices.terms
        near = terms.chosen(terms.entries % (self.rows.margin + 1) <= self._reach)
        bands = tridiagonal(penalty, self.frequencies, self.scene_shape[0])
        return functools.partial(_solve, self._scene, Factors(table, near, bands).inverse())


class ColumnOperator(Operator):
    """Applies the operator of the transposed image."""

    def __init__(self, turned: RowOperator) -> None:
        super().__init__(turned.cols, turned.rows, turned.dtype)
        self._turned = turned

    def forward(self, scene: np.ndarray) -> np.ndarray:
        return _transposed(self._turned.forward, scene)

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        return _transposed(self._turned.adjoint, image)

    def preconditioner(self, penalty: Penalty) -> PlaneMap:
        solve = self._turned.preconditioner(lambda down, across: penalty(across, down))
        return functools.partial(_transposed, solve)


class _Cosines:
    """Planes to spectra of shape (planes, rows, frequencies), boundary included, and back."""

    def __init__(self, span: Span, length: int, dtype: np.dtype) -> None:
        self.span, self.length, self.dtype = span, length, dtype
        self.matrices: tuple[np.ndarray, np.ndarray] | None = None
        if length <= DENSE_WIDTH:
            matrix = self.analyse(np.eye(len(span.scene), dtype=dtype))[0]
            self.matrices = whole_vectors(matrix), matrix.T.copy()

    def analyse(self, planes: np.ndarray) -> np.ndarray:
        planes = planes.reshape(-1, *planes.shape[-2:])
        if self.matrices:
            return np.matmul(planes, self.matrices[0], dtype=self.dtype)
        spectra = np.zeros((*planes.shape[:2], self.length), self.dtype)

        def transform(start: int, stop: int) -> None:
            canvas = spectra[:, start:stop]
            self.span.extend(planes[:, start:stop], canvas)
            canvas[...] = fft.dct(canvas, norm="ortho", overwrite_x=True, workers=1)

        in_parts(transform, planes.shape[1], spectra.size)
        return spectra

    def synthesise(self, spectra: np.ndarray, batch: tuple[int, ...]) -> np.ndarray:
        shape = spectra.shape[1], len(self.span.scene)
        if self.matrices:
            return (spectra[..., : self.length] @ self.matrices[1]).reshape(*batch, *shape)
        planes = np.empty((len(spectra), *shape), self.dtype)

        def transform(start: int, stop: int) -> None:
            canvas = fft.idct(spectra[:, start:stop], norm="ortho", overwrite_x=True, workers=1)
            planes[:, start:stop] = self.span.fold(canvas)

        in_parts(transform, shape[0], spectra.size)
        return planes.reshape(*batch, *shape)


def _solve(cosines: _Cosines, inverse: Sweep, scene: np.ndarray) -> np.ndarray:
    return cosines.synthesise(inverse(cosines.analyse(scene)), scene.shape[:-2])


def _transposed(function: PlaneMap, planes: np.ndarray) -> np.ndarray:
    turned = function(np.ascontiguousarray(planes.swapaxes(-1, -2)))
    return np.ascontiguousarray(turned.swapaxes(-1, -2))

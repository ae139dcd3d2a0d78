"""Symmetric PSFs that change only from row to row.

A cosine transform along the rows splits such a blur into one banded matrix per frequency. Every
operator and solve for a blur of rows starts from those matrices.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays.pieces import PlaneMap
from ..._numerics.banded import Banded, LeastSquares
from ..._numerics.sweep import Terms, new_table
from ..._numerics.vectors import LANES, whole_vectors
from ..optics.psf import enclosing_size, even_waves, psf_quadrants
from ..optics.zones import Optics
from .base import Penalty
from .penalty import tridiagonal
from .span import Span


@dataclass(frozen=True, eq=False)
class RowBlur:
    rows: Span
    #: Each distinct PSF from its middle out, and which of them each row of the canvas has.
    quadrants: np.ndarray
    level: np.ndarray
    #: How far from their middle the PSFs hold more than a faint fringe.
    reach: int

    @classmethod
    def of(cls, camera: Optics, rows: Span) -> "RowBlur":
        quadrants, level, largest = _distinct_psfs(camera, rows.canvas)
        return cls(rows, quadrants, level, enclosing_size(largest, (), camera.softness) // 2)

    def banded(self, frequencies: np.ndarray, dtype: np.dtype) -> Banded:
        """Return the matrices from scene rows to image rows. The frequencies fill whole vectors."""
        taps = self.rows.margin + 1
        lines = self.quadrants.reshape(-1, taps).astype(dtype)
        waves = even_waves(frequencies, taps - 1).astype(dtype).reshape(-1, LANES, taps)
        table = new_table(len(lines), len(waves), lines)
        np.matmul(lines, waves.swapaxes(1, 2).copy(), out=table[:, :-1])
        seen, scene, position, tap = row_entries(self.rows)
        return Banded(table, Terms(seen, scene, self.level[position] * taps + tap))

    def dense(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the same matrices as one (frequencies, image rows, scene rows) array."""
        seen, scene, position, tap = row_entries(self.rows)
        matrices = np.zeros((len(self.rows.seen), len(self.rows.scene), len(frequencies)))
        responses = _responses(self.quadrants, frequencies)
        np.add.at(matrices, (seen, scene), responses[self.level[position], tap])
        return np.ascontiguousarray(matrices.transpose(2, 0, 1))

    def least_squares(self, width: int, penalties: Sequence[Penalty]) -> list[PlaneMap]:
        """Return, per penalty, the map from an image to the scene of least misfit and penalty.

        Both are float32 (planes, rows, frequencies): cosine transforms of rows of this width.
        """
        frequencies = whole_vectors(np.pi * np.arange(width) / width)
        matrices = self.banded(frequencies, np.dtype(np.float32))

        def solver(penalty: Penalty) -> PlaneMap:
            bands = tridiagonal(penalty, frequencies, len(self.rows.scene))
            sweep = LeastSquares(matrices, bands).solution
            return lambda spectra: sweep(whole_vectors(spectra))[..., :width]

        return [solver(penalty) for penalty in penalties]


def row_responses(camera: Optics, positions: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return (positions, PSF rows from the middle out, frequencies)."""
    quadrants, level, _ = _distinct_psfs(camera, positions)
    return _responses(quadrants, frequencies)[level]


def row_entries(rows: Span) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return each entry's image row, scene row, canvas row, and distance from its PSF's middle."""
    seen, tap = np.indices((len(rows.seen), 2 * rows.margin + 1)).reshape(2, -1)
    lit = rows.source[seen + tap] >= 0
    seen, tap = seen[lit], tap[lit]
    return seen, rows.source[seen + tap], seen + tap, np.abs(tap - rows.margin)


def _distinct_psfs(camera: Optics, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the distinct quadrants, which of them each row has, and the largest defocus."""
    defocus = np.abs(camera.defocus(positions, np.zeros(1, int))).ravel()
    levels, level = np.unique(defocus, return_inverse=True)
    return psf_quadrants(levels, camera.size, camera.softness), level, float(levels[-1])


def _responses(quadrants: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    taps = quadrants.shape[1]
    responses = quadrants.reshape(-1, taps) @ even_waves(frequencies, taps - 1).T
    return responses.reshape(-1, taps, len(frequencies))

"""Regularised least squares for a blur of rows, in one direct solve.

On a canvas that is mirrored at its sides, a cosine transform leaves one banded system per
frequency. That needs the image on the whole canvas, so the columns beside the frame are solved for
as missing data (Reeves, 2005). By the Woodbury identity they cost one small dense system, which
mirror symmetry halves.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..._arrays.pieces import Tile
from ..._numerics import mirror
from ..._numerics.banded import LeastSquares
from ..._numerics.linalg import between_columns, cosine_matrix, inverse
from ..._numerics.threads import in_parts
from ..._numerics.vectors import aligned, whole_vectors
from ..optics.zones import Optics
from .base import Framing, Penalty
from .penalty import polynomial
from .row_blur import RowBlur
from .span import Span, seen_range

#: The missing values on one side: as many as faint noise rewards, and the most that are afforded.
AMPLE_UNKNOWNS, MOST_UNKNOWNS = 1200, 2100
#: The scene reaches at least this share of the blur radius beside the frame, and so many pixels.
SIDE_REACH, LEAST_REACH = 0.55, 3
#: The limits of the dense cosine transforms, and of the time that `fit` takes.
MAX_SIDE = 640
#: On a wider canvas the two sides no longer feel each other, so this one stands in for it.
COUPLED_WIDTH = 128
#: The weight of the first guess at the missing values. It keeps float32 solves well conditioned.
GUESS_WEIGHT = 2e-5
PENALTY_DEGREE = 12


def has_direct_solve(optics: Optics, boundary: str) -> bool:
    axis = optics.axis()
    sides = [len(seen_range(side, optics.size // 2, boundary)) for side in optics.shape]
    if axis is None or max(sides) > MAX_SIDE:
        return False
    return 0 < sides[axis] * _side_reach(optics) <= MOST_UNKNOWNS


def _side_reach(optics: Optics, wanted: int = 0) -> int:
    least = math.ceil(SIDE_REACH * optics.radius_range()[1])
    return min(optics.size // 2, max(wanted, least, LEAST_REACH))


def _down_reach(optics: Optics, seen: range) -> int:
    """Return how many rows beyond the image have a blur circle that touches it."""
    gaps = np.arange(optics.size // 2)
    above, below = (
        optics.radius(rows, np.zeros(1, int)).ravel()
        for rows in (seen.start - 1 - gaps, seen.stop + gaps)
    )
    touching = gaps[np.maximum(above, below) > gaps]
    return min(optics.size // 2, int(touching.max(initial=LEAST_REACH - 1)) + 1)


class Canvas(Framing):
    """The blur between spectra of shape (planes, rows, frequencies), even frequencies first.

    For a blur that changes from column to column, the spectra are those of the transposed planes.
    An ``ample`` canvas also holds the far sources of faint light, which only low noise lets show.
    """

    def __init__(self, optics: Optics, tile: Tile, dtype: np.dtype, ample: bool) -> None:
        self.turned = optics.axis() == 1
        if self.turned:
            optics, tile = optics.transposed(), tile[::-1]
        margin = _side_reach(optics, AMPLE_UNKNOWNS // len(tile[0]) if ample else 0)
        reach = None if ample else _down_reach(optics, tile[0])
        self.optics, self.margin, self.ample = optics, margin, ample
        self.down = Span(optics.shape[0], optics.size // 2, "unknown", tile[0], reach)
        across = Span(optics.shape[1], margin, "unknown", tile[1])
        rows, cols = (across, self.down) if self.turned else (self.down, across)
        super().__init__(rows, cols, dtype)

        self.width, count = len(across.scene), mirror.half(len(across.scene))
        self.parities = slice(count), slice(count, self.width)
        orders = np.r_[0 : self.width : 2, 1 : self.width : 2]
        self.frequencies = whole_vectors(np.pi * orders / self.width)
        self.matrices = RowBlur.of(optics, self.down).banded(self.frequencies, dtype)

        cosines = cosine_matrix(self.width)
        waves = cosines[0::2], cosines[1::2]
        # An image goes on with its edge, as the first guess at the values beside it.
        padded = np.pad(mirror.parity_lines(len(across.seen)), ((0,), (0,), (margin,)), "edge")
        lines = {self.width: mirror.parity_lines(self.width), len(across.seen): padded}
        self._analysis = {
            width: [(a @ b.T).astype(dtype) for a, b in zip(parts, waves, strict=True)]
            for width, parts in lines.items()
        }
        self._synthesis = [wave[:, :count].astype(dtype) for wave in waves]
        #: Per parity, orthonormal columns that take spectra to the values beside the frame.
        self.sides = [(math.sqrt(2) * wave[:, :margin]).astype(dtype) for wave in waves]

    @functools.cached_property
    def model(self) -> "Canvas":
        """The canvas in float64, cut to the width within which its sides feel each other."""
        width = min(self.width, max(COUPLED_WIDTH, 6 * self.margin))
        tile = self.down.seen, range(width - 2 * self.margin)
        return Canvas(self.optics, tile, np.dtype(float), self.ample)

    def least_squares(self, penalty: Penalty) -> LeastSquares:
        bands = polynomial(penalty, self.frequencies, len(self.down.scene), PENALTY_DEGREE)
        return LeastSquares(self.matrices, bands)

    def analyse(self, planes: np.ndarray) -> np.ndarray:
        """Return the spectra of (planes, rows, cols) that are as wide as the canvas or image."""
        planes = np.ascontiguousarray(planes.swapaxes(1, 2) if self.turned else planes, self.dtype)
        parts = np.empty((2, *planes.shape[:2], mirror.half(planes.shape[2])), self.dtype)
        mirror.split(_flat(planes), parts.reshape(2, -1, parts.shape[3]))
        return self.expand(parts, self._analysis[planes.shape[2]])

    def synthesise(self, spectra: np.ndarray) -> np.ndarray:
        parts = self.project(spectra, self._synthesis)
        planes = np.empty((*spectra.shape[:2], self.width), self.dtype)
        mirror.join(parts.reshape(2, -1, parts.shape[3]), _flat(planes))
        return np.ascontiguousarray(planes.swapaxes(1, 2)) if self.turned else planes

    def expand(self, parts: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
        """Return spectra from (2, planes, rows, k), by one (k, frequencies) matrix a parity."""
        shape = (*parts.shape[1:3], len(self.frequencies))
        spectra = aligned(math.prod(shape), parts).reshape(shape)
        spectra[..., self.width :] = 0
        _multiply(list(parts), matrices, [spectra[..., parity] for parity in self.parities])
        return spectra

    def project(self, spectra: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
        """Return (2, planes, rows, k) from spectra, by one (frequencies, k) matrix a parity."""
        parts = np.empty((2, *spectra.shape[:2], matrices[0].shape[1]), self.dtype)
        _multiply([spectra[..., parity] for parity in self.parities], matrices, list(parts))
        return parts


class DirectSolve:
    """Minimises ``|image - A scene|^2 + scene' R scene - 2 target' scene`` on a canvas."""

    def __init__(self, canvas: Canvas, penalty: Penalty) -> None:
        def upright(down: np.ndarray, across: np.ndarray) -> np.ndarray:
            return penalty(across, down) if canvas.turned else penalty(down, across)

        self.canvas, self._sweeps = canvas, canvas.least_squares(upright)
        self._borders = _border_inverses(canvas, upright)

    def given(self, images: np.ndarray) -> Callable[..., np.ndarray]:
        """Take (planes, rows, cols) images, and return the solution as a function of the target.

        With ``settle=False`` it keeps the missing values of the last call, at half the cost.
        """
        canvas = self.canvas
        guessed = settled = canvas.analyse(images)
        guess = canvas.project(guessed, canvas.sides)

        def solve(target: np.ndarray | None, settle: bool = True) -> np.ndarray:
            nonlocal settled
            pull = None if target is None else canvas.analyse(target)
            if settle:
                misfit = canvas.project(self._sweeps.fit(guessed, pull), canvas.sides) - guess
                settled = canvas.expand(self._corrected(misfit), [side.T for side in canvas.sides])
                settled += guessed
            return canvas.synthesise(self._sweeps.solution(settled, pull))

        return solve

    def _corrected(self, misfit: np.ndarray) -> np.ndarray:
        """Return the change in the missing values that leaves them no misfit."""
        vectors = misfit.reshape(len(self._borders), -1, self._borders.shape[1])
        return (vectors @ self._borders).reshape(misfit.shape)


def _border_inverses(canvas: Canvas, penalty: Penalty) -> np.ndarray:
    """Invert ``I - E A (A'A + R)^-1 A' E'``, where E picks the missing values, for each parity."""
    margin, height, model = canvas.margin, len(canvas.down.seen), canvas.model
    fit = model.least_squares(penalty).fit
    echoes = np.empty((2, height * margin, height * margin))
    for first in range(0, height, 12):
        impulses = np.eye(height)[first : first + 12, :, None].repeat(len(model.frequencies), 2)
        responses = fit(impulses).transpose(2, 0, 1)
        for echo, side, parity in zip(echoes, model.sides, model.parities, strict=True):
            rows = slice(first * margin, (first + 12) * margin)
            echo[rows] = between_columns(side.T, side.T, responses[parity])
    systems = (1 + GUESS_WEIGHT) * np.eye(height * margin) - echoes
    if model.width < canvas.width:
        systems = systems.mean(axis=0, keepdims=True)
    inverses = np.array([inverse(system) for system in systems])
    inverses[np.abs(inverses) < 1e-15] = 0  # in float32 these would be subnormal, and slow
    return inverses.astype(canvas.dtype)


def _multiply(values: list[np.ndarray], matrices: list[np.ndarray], out: list[np.ndarray]) -> None:
    """Write each parity's product, side by side if there are threads to spare."""

    def work(start: int, stop: int) -> None:
        for k in range(start, stop):
            np.matmul(values[k], matrices[k], out=out[k])

    in_parts(work, 2, max(values[0].size, out[0].size))


def _flat(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1, array.shape[-1])

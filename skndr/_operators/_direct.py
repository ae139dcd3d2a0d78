"""Regularised least squares for a blur of rows, in one direct solve.

On a canvas that is mirrored at its sides, a cosine transform leaves one banded system per
frequency. That needs the image on the whole canvas, so the columns beside the frame are solved for
as missing data (Reeves, 2005). By the Woodbury identity they cost one small dense system, which
mirror symmetry halves.
"""

import math
from collections.abc import Callable

import numpy as np

from .. import _mirror
from .._camera import Camera
from .._linalg import cosine_matrix, inverse
from ._banded import Factors, Pattern, blocked, multiply
from ._base import Framing, Penalty
from ._lanes import LANES
from ._penalty import polynomial
from ._rows import row_matrices
from ._span import Span, Tile

#: The missing values on one side: as many as are worth their cost, and the most that are afforded.
AMPLE_UNKNOWNS, MOST_UNKNOWNS = 1200, 2100
#: The canvas must reach at least this share of the blur radius beyond the frame.
LEAST_REACH = 0.55
#: The limits of the dense cosine transforms, and of the time that `fit` takes.
MAX_SIDE = 640
#: On a wider canvas the two sides no longer feel each other, so this one stands in for it.
COUPLED_WIDTH = 128
#: The weight of the first guess at the missing values. It keeps float32 solves well conditioned.
GUESS_WEIGHT = 2e-5
PENALTY_DEGREE = 12


def make_canvas(camera: Camera, tile: Tile, dtype: np.dtype) -> "Canvas | None":
    """Return the canvas for a whole image, or None if it has no direct solve."""
    axis = camera.axis()
    if axis is None or max(*camera.shape, *map(len, tile)) > MAX_SIDE:
        return None
    height, least = len(tile[axis]), LEAST_REACH * camera.radius_range()[1]
    margin = min(camera.size // 2, max(AMPLE_UNKNOWNS // height, math.ceil(least), 3))
    return Canvas(camera, tile, margin, dtype) if 0 < height * margin <= MOST_UNKNOWNS else None


class Canvas(Framing):
    """The blur between spectra of shape (rows, planes, frequencies), even frequencies first.

    For a blur that changes from column to column, the spectra are those of the transposed planes.
    """

    def __init__(self, camera: Camera, tile: Tile, margin: int, dtype: np.dtype) -> None:
        self.turned = camera.axis() == 1
        if self.turned:
            camera, tile = camera.transposed(), tile[::-1]
        self.camera, self.margin = camera, margin
        self.down = Span(camera.shape[0], camera.size // 2, "unknown", tile[0])
        across = Span(camera.shape[1], margin, "unknown", tile[1])
        rows, cols = (across, self.down) if self.turned else (self.down, across)
        super().__init__(rows, cols, dtype)

        self.width, count = len(across.scene), _mirror.half(len(across.scene))
        self.parities = slice(count), slice(count, self.width)
        # Spare frequencies fill whole vectors, or for small images whole quarters of one.
        step = LANES if self.width > 100 else LANES // 4
        orders = np.r_[0 : self.width : 2, 1 : self.width : 2, np.zeros(-self.width % step, int)]
        self.frequencies = np.pi * orders / self.width
        taps, (seen, scene, entries) = row_matrices(camera, self.down, self.frequencies, dtype)
        self.table = blocked(taps)
        self.scatter = Pattern.of(seen, scene, entries, np.arange(len(self.down.seen)))
        self.gather = Pattern.of(scene, seen, entries, np.arange(len(self.down.scene)))

        cosines = cosine_matrix(self.width)
        waves = cosines[0::2], cosines[1::2]
        lines = _mirror.parity_lines(self.width)
        self._analysis = [(a @ b.T).astype(dtype) for a, b in zip(lines, waves, strict=True)]
        self._synthesis = [wave[:, :count].astype(dtype) for wave in waves]
        #: Per parity, orthonormal columns that take spectra to the values beside the frame.
        self.sides = [(math.sqrt(2) * wave[:, :margin]).astype(dtype) for wave in waves]

    def forward(self, spectra: np.ndarray) -> np.ndarray:
        return multiply(self.scatter, self.table, spectra)

    def adjoint(self, spectra: np.ndarray) -> np.ndarray:
        return multiply(self.gather, self.table, spectra)

    def factors(self, penalty: Penalty) -> Factors:
        bands = polynomial(penalty, self.frequencies, len(self.down.scene), PENALTY_DEGREE)
        return Factors(self.scatter, self.table, bands)

    def analyse(self, planes: np.ndarray) -> np.ndarray:
        """Return the spectra of (planes, rows, cols) that are as wide as the canvas."""
        planes = np.ascontiguousarray(planes.swapaxes(1, 2) if self.turned else planes)
        count, height, _ = planes.shape
        parts = np.empty((2, height, count, _mirror.half(self.width)), self.dtype)
        _mirror.split(planes, parts)
        return self.expand(parts, self._analysis)

    def synthesise(self, spectra: np.ndarray) -> np.ndarray:
        planes = np.empty((spectra.shape[1], len(spectra), self.width), self.dtype)
        _mirror.join(self.project(spectra, self._synthesis), planes)
        return np.ascontiguousarray(planes.swapaxes(1, 2)) if self.turned else planes

    def expand(self, parts: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
        """Return spectra from (2, rows, planes, k), by one (k, frequencies) matrix a parity."""
        spectra = np.empty((*parts.shape[1:3], len(self.frequencies)), self.dtype)
        spectra[..., self.width :] = 0
        for part, matrix, parity in zip(parts, matrices, self.parities, strict=True):
            np.matmul(_flat(part), matrix, out=_flat(spectra)[:, parity])
        return spectra

    def project(self, spectra: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
        """Return (2, rows, planes, k) from spectra, by one (frequencies, k) matrix a parity."""
        parts = np.empty((2, *spectra.shape[:2], matrices[0].shape[1]), self.dtype)
        for part, matrix, parity in zip(parts, matrices, self.parities, strict=True):
            np.matmul(_flat(spectra)[:, parity], matrix, out=_flat(part))
        return parts


class DirectSolve:
    """Minimises ``|image - A scene|^2 + scene' R scene - 2 target' scene`` on a canvas."""

    def __init__(self, canvas: Canvas, penalty: Penalty) -> None:
        def upright(down: np.ndarray, across: np.ndarray) -> np.ndarray:
            return penalty(across, down) if canvas.turned else penalty(down, across)

        self.canvas, self._factors = canvas, canvas.factors(upright)
        self._borders = _border_inverses(canvas, upright)

    def given(self, images: np.ndarray) -> Callable[..., np.ndarray]:
        """Take (planes, rows, cols) images, and return the solution as a function of the target.

        With ``settle=False`` it keeps the missing values of the last call, at half the cost.
        """
        canvas, margins = self.canvas, [(0, 0)] * 3
        margins[1 if canvas.turned else 2] = (canvas.margin, canvas.margin)
        spectra = canvas.analyse(np.pad(images, margins, "edge"))
        guess, data = canvas.project(spectra, canvas.sides), canvas.adjoint(spectra)
        # What the missing values add to the scene, beyond what their guess does.
        change = np.zeros(1, canvas.dtype)

        def solve(target: np.ndarray | None, settle: bool = True) -> np.ndarray:
            nonlocal change
            if target is None:
                scene = data.copy()
            else:
                scene = canvas.analyse(target)
                scene += data
            self._factors.solve(scene)
            if settle:
                misfit = canvas.project(canvas.forward(scene), canvas.sides) - guess
                missing = canvas.expand(self._corrected(misfit), [side.T for side in canvas.sides])
                change = canvas.adjoint(missing)
                self._factors.solve(change)
            scene += change
            return canvas.synthesise(scene)

        return solve

    def _corrected(self, misfit: np.ndarray) -> np.ndarray:
        """Return the change in the missing values that leaves them no misfit."""
        _, height, count, margin = misfit.shape
        vectors = misfit.swapaxes(1, 2).reshape(2, count, -1)
        if len(self._borders) == 1:
            vectors = vectors.reshape(1, 2 * count, -1)
        change = (vectors @ self._borders).reshape(2, count, height, margin)
        return np.ascontiguousarray(change.swapaxes(1, 2))


def _border_inverses(canvas: Canvas, penalty: Penalty) -> np.ndarray:
    """Invert ``I - E A (A'A + R)^-1 A' E'``, where E picks the missing values, for each parity."""
    margin, height = canvas.margin, len(canvas.down.seen)
    width = min(canvas.width, max(COUPLED_WIDTH, 6 * margin))
    model = Canvas(
        canvas.camera, (canvas.down.seen, range(width - 2 * margin)), margin, np.dtype(float)
    )
    factors = model.factors(penalty)
    pairs = [(side[:, :, None] * side[:, None]).reshape(len(side), -1) for side in model.sides]
    echoes = np.empty((2, height, margin, height, margin))
    for first in range(0, height, 12):
        impulses = np.eye(height)[:, first : first + 12, None].repeat(len(model.frequencies), 2)
        scenes = model.adjoint(impulses)
        factors.solve(scenes)
        echo = model.project(model.forward(scenes), pairs).reshape(2, height, -1, margin, margin)
        echoes[:, :, :, first : first + 12] = echo.swapaxes(2, 3)
    systems = (1 + GUESS_WEIGHT) * np.eye(height * margin) - echoes.reshape(2, height * margin, -1)
    if width < canvas.width:
        systems = systems.mean(axis=0, keepdims=True)
    inverses = np.array([inverse(system) for system in systems])
    inverses[np.abs(inverses) < 1e-15] = 0  # in float32 these would be subnormal, and slow
    return inverses.astype(canvas.dtype)


def _flat(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1, array.shape[-1])

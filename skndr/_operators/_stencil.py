"""A blur of rows whose PSFs are so small that summing their taps beats the cosine transforms.

The PSFs are even in both directions. So the two pixels at one distance along a line are added
first, which leaves 25 products a pixel for 81 taps.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from .._camera import Camera
from .._jit import kernel, subroutine
from .._optics import psf_quadrants
from ._base import PlaneMap
from ._rows import RowOperator
from ._span import Span
from ._vectors import LANES, VectorCode, aligned, instruction

#: The taps on each side of the middle one. Smaller PSFs are padded.
REACH = 4
TAPS = range(-REACH, REACH + 1)


class _Layout(NamedTuple):
    """What the kernel needs of the two spans."""

    row_sources: np.ndarray
    col_sources: np.ndarray
    col_copies: np.ndarray
    own_col: int
    margin: int


class StencilOperator(RowOperator):
    """Takes the misfit's gradient in one pass over each plane."""

    def __init__(self, camera: Camera, rows: Span, cols: Span, dtype: np.dtype) -> None:
        super().__init__(camera, rows, cols, dtype)
        self._camera = camera

    @functools.cached_property
    def _quadrants(self) -> np.ndarray:
        camera, spare = self._camera, REACH - self.rows.margin
        defocus = np.abs(camera.defocus(self.rows.canvas, np.zeros(1, int))).ravel()
        quadrants = psf_quadrants(defocus, camera.size, camera.softness)
        return np.pad(quadrants, [(0, 0), (0, spare), (0, spare)]).astype(self.dtype)

    def misfit_gradient(self, image: np.ndarray) -> PlaneMap:
        images, cols = np.require(image, self.dtype, ["C", "W"]), self.cols
        layout = _Layout(self.rows.source, cols.source, cols.copies, cols.own.start, cols.margin)

        def gradient(scene: np.ndarray) -> np.ndarray:
            scenes = np.ascontiguousarray(scene, self.dtype).reshape(-1, *self.scene_shape)
            given = images.reshape(-1, *self.image_shape)
            return _gradient(scenes, given, self._quadrants, layout).reshape(scene.shape)

        return gradient


@kernel
def _gradient(
    scenes: np.ndarray, images: np.ndarray, quadrants: np.ndarray, layout: _Layout
) -> np.ndarray:
    """Return ``A'(A scene - image)``."""
    # Every line has the image's first column at LANES, and room for a vector to run over its end.
    pitch = (images.shape[2] // LANES + 4) * LANES
    residual = aligned((len(layout.row_sources) + 2 * REACH) * pitch, scenes).reshape(-1, pitch)
    lines, out = aligned((REACH + 3) * pitch, scenes).reshape(-1, pitch), np.zeros_like(scenes)
    lines[:] = 0
    for i in range(len(scenes)):
        _misfit(scenes[i], images[i], quadrants, layout, lines[0], residual)
        _add_adjoint(residual, images.shape[2], quadrants, layout, lines[1], lines[2:], out[i])
    return out


@subroutine
def _misfit(
    scene: np.ndarray,
    image: np.ndarray,
    quadrants: np.ndarray,
    layout: _Layout,
    line: np.ndarray,
    residual: np.ndarray,
) -> None:
    """Write ``A scene - image``, with zeros around it."""
    (height, width), pitch, flat = image.shape, len(line), residual.ravel()
    top, left = REACH + layout.margin, LANES - layout.margin
    own = line[left + layout.own_col :]
    flat[:] = 0
    for r in range(height):
        for k in range(width):
            residual[top + r, LANES + k] = -image[r, k]
    for p, source in enumerate(layout.row_sources):
        if source < 0:
            continue
        for k in range(scene.shape[1]):
            own[k] = scene[source, k]
        for k in layout.col_copies:
            line[left + k] = scene[source, layout.col_sources[k]]
        for k in range(LANES, LANES + width, LANES):
            _scatter(quadrants, p, line, k, residual, (p + REACH) * pitch + k, pitch)
    flat[: top * pitch] = 0
    flat[(top + height) * pitch :] = 0
    residual[:, LANES + width : LANES + width + -width % LANES] = 0


@subroutine
def _add_adjoint(
    residual: np.ndarray,
    width: int,
    quadrants: np.ndarray,
    layout: _Layout,
    line: np.ndarray,
    mixed: np.ndarray,
    out: np.ndarray,
) -> None:
    pitch, left = len(line), LANES - layout.margin
    own, lit = line[left + layout.own_col :], left + np.flatnonzero(layout.col_sources >= 0)
    for p, source in enumerate(layout.row_sources):
        if source < 0:
            continue
        for k in range(LANES, LANES + width, LANES):
            _gather(quadrants, p, residual, (p + REACH) * pitch + k, mixed, k, pitch)
        for k in range(lit[0], lit[-1] + 1, LANES):
            _spread(mixed, k, pitch, line)
        for k in range(out.shape[1]):
            out[source, k] += own[k]
        for k in layout.col_copies:
            out[source, layout.col_sources[k]] += line[left + k]


def _mixed(code: VectorCode, row: Any, tap: Callable[[int], Any]) -> list[Any]:
    """Emit the PSF's lines, from its middle out, times the taps. The quadrants are argument 0."""
    pairs = [tap(0), *(code.add(tap(-k), tap(k)) for k in range(1, REACH + 1))]

    def product(line: int, k: int) -> Any:
        weight = code.scalar(0, code.place(row, len(pairs) ** 2, line * len(pairs) + k))
        return code.multiply(code.broadcast(weight), pairs[k])

    return [
        functools.reduce(code.add, (product(line, k) for k in range(len(pairs))))
        for line in range(len(pairs))
    ]


@instruction
def _scatter(
    typing: Any, quadrants: Any, row: Any, line: Any, at: Any, out: Any, place: Any, pitch: Any
) -> Any:
    """Blur a vector of one line, and add that to the rows of ``out`` around ``place``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = VectorCode(context, builder, signature, values, unit=1)
        shares = _mixed(code, values[1], lambda k: code.load(2, code.place(values[3], 1, k)))
        for k in TAPS:
            target = code.place(values[6], k, values[5])
            code.store(code.add(code.load(4, target), shares[abs(k)]), 4, target)

    return types.void(
        quadrants, types.intp, line, types.intp, out, types.intp, types.intp
    ), generate


@instruction
def _gather(
    typing: Any, quadrants: Any, row: Any, x: Any, at: Any, mixed: Any, place: Any, pitch: Any
) -> Any:
    """Write the rows of ``x`` around ``at``, summed by each column of the PSF, to ``mixed``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = VectorCode(context, builder, signature, values, unit=1)
        # The PSF equals its transpose, so its lines serve as its columns.
        sums = _mixed(code, values[1], lambda k: code.load(2, code.place(values[6], k, values[3])))
        for k, total in enumerate(sums):
            code.store(total, 4, code.place(values[6], k, values[5]))

    return types.void(quadrants, types.intp, x, types.intp, mixed, types.intp, types.intp), generate


@instruction
def _spread(typing: Any, mixed: Any, at: Any, pitch: Any, out: Any) -> Any:
    """Set a vector of ``out`` to the sum of those columns' results, each shifted to its tap."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = VectorCode(context, builder, signature, values, unit=1)
        places = (code.place(values[2], abs(k), code.place(values[1], 1, k)) for k in TAPS)
        code.store(functools.reduce(code.add, (code.load(0, p) for p in places)), 3, values[1])

    return types.void(mixed, types.intp, types.intp, out), generate

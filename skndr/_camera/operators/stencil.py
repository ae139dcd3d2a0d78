"""A blur of rows whose PSFs are so small that summing their taps beats the cosine transforms.

The PSFs are even in both directions. So the two pixels at one distance along a line are added
first, which leaves 25 products a pixel for 81 taps.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ..._arrays.pieces import PlaneMap
from ..._numerics.jit import instruction, kernel, subroutine
from ..._numerics.vectors import LANES, VectorCode, aligned
from .row_blur import RowBlur
from .rows import RowOperator
from .span import Span

#: The taps on each side of the middle one. Smaller PSFs are padded.
REACH = 4
#: Narrower images leave so many lanes empty that the transforms win.
LEAST_WIDTH = 10
TAPS = range(-REACH, REACH + 1)
#: Rows between writing a line and reading it shifted, which would stall if done at once.
STRIP = 16


class _Layout(NamedTuple):
    """Where the canvas lies in the lines that the kernel works on, and what fills it.

    Unsigned indices spare the checks for negative ones.
    """

    #: The rows of the canvas that are not black, and the scene's row behind each.
    rows: np.ndarray
    row_sources: np.ndarray
    #: Where the scene's own columns start, and pairs of a column beyond and the one it repeats.
    own: np.uint64
    copies: np.ndarray
    #: The first column that is not black, and the end of the last.
    lit: tuple[int, int]
    #: The image's first row in the residual.
    top: int

    @classmethod
    def of(cls, rows: Span, cols: Span) -> "_Layout":
        # The image starts at column LANES, so that its vectors are aligned.
        left = LANES - cols.margin
        own = left + cols.own.start
        lit_rows, lit_cols = (np.flatnonzero(span.source >= 0) for span in (rows, cols))
        return cls(
            rows=lit_rows,
            row_sources=rows.source[lit_rows].astype(np.uint64),
            own=np.uint64(own),
            copies=np.c_[left + cols.copies, own + cols.source[cols.copies]].astype(np.uint64),
            lit=(left + lit_cols[0], left + lit_cols[-1] + 1),
            top=REACH + rows.margin,
        )


class StencilOperator(RowOperator):
    """Takes the misfit's gradient in one pass over each plane."""

    def __init__(self, blur: RowBlur, cols: Span, dtype: np.dtype) -> None:
        super().__init__(blur, cols, dtype)
        spare = (0, REACH - blur.rows.margin)
        self._quadrants = np.pad(blur.quadrants[blur.level], [(0, 0), spare, spare]).astype(dtype)

    @functools.cached_property
    def _layout(self) -> _Layout:
        return _Layout.of(self.rows, self.cols)

    def misfit_gradient(self, image: np.ndarray) -> PlaneMap:
        images = np.require(image, self.dtype, ["C", "W"]).reshape(-1, *self.image_shape)

        def gradient(scene: np.ndarray) -> np.ndarray:
            scenes = np.ascontiguousarray(scene, self.dtype).reshape(-1, *self.scene_shape)
            return _gradient(scenes, images, self._quadrants, self._layout).reshape(scene.shape)

        return gradient


@kernel
def _gradient(
    scenes: np.ndarray, images: np.ndarray, quadrants: np.ndarray, layout: _Layout
) -> np.ndarray:
    """Return ``A'(A scene - image)``."""
    pitch = (images.shape[2] // LANES + 4) * LANES  # with room for a vector to run over the end
    residual = _zeros(len(quadrants) + 2 * REACH, pitch, scenes)
    extended, folded = _zeros(STRIP, pitch, scenes), _zeros(STRIP, pitch, scenes)
    mixed, out = _zeros(STRIP * (REACH + 1), pitch, scenes), np.zeros_like(scenes)
    for i in range(len(scenes)):
        _misfit(scenes[i], images[i], quadrants, layout, extended, residual)
        _add_adjoint(residual, images.shape[2], quadrants, layout, mixed, folded, out[i])
    return out


@subroutine
def _zeros(rows: int, pitch: int, like: np.ndarray) -> np.ndarray:
    values = aligned(rows * pitch, like)
    values[:] = 0
    return values.reshape(rows, pitch)


@subroutine
def _misfit(
    scene: np.ndarray,
    image: np.ndarray,
    quadrants: np.ndarray,
    layout: _Layout,
    lines: np.ndarray,
    residual: np.ndarray,
) -> None:
    """Write ``A scene - image`` between the zeros that surround it, and leave those zero."""
    (height, width), pitch, top = image.shape, lines.shape[1], layout.top
    for r in range(height):
        for k in range(width):
            residual[top + r, LANES + k] = -image[r, k]
    for first in range(0, len(layout.rows), STRIP):
        sources = layout.row_sources[first : first + STRIP]
        count = len(sources)
        for j in range(count):
            source = sources[j]
            for k in range(np.uint64(scene.shape[1])):
                lines[j, layout.own + k] = scene[source, k]
        for copy, original in layout.copies:
            for j in range(count):
                lines[j, copy] = lines[j, original]
        for j in range(count):
            row = layout.rows[first + j]
            centre = (row + REACH) * pitch
            for k in range(LANES, LANES + width, LANES):
                _scatter(quadrants, row, lines, j * pitch + k, residual, centre + k, pitch)
    for r in range(len(residual)):
        start = LANES + width if top <= r < top + height else LANES
        for k in range(start, LANES + width + -width % LANES):
            residual[r, np.uint64(k)] = 0


@subroutine
def _add_adjoint(
    residual: np.ndarray,
    width: int,
    quadrants: np.ndarray,
    layout: _Layout,
    mixed: np.ndarray,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    pitch = lines.shape[1]
    for first in range(0, len(layout.rows), STRIP):
        sources = layout.row_sources[first : first + STRIP]
        count = len(sources)
        for j in range(count):
            row = layout.rows[first + j]
            centre, place = (row + REACH) * pitch, j * (REACH + 1) * pitch
            for k in range(LANES, LANES + width, LANES):
                _gather(quadrants, row, residual, centre + k, mixed, place + k, pitch)
        for j in range(count):
            for k in range(layout.lit[0], layout.lit[1], LANES):
                _spread(mixed, j * (REACH + 1) * pitch + k, pitch, lines, j * pitch + k)
        for copy, original in layout.copies:
            for j in range(count):
                lines[j, original] += lines[j, copy]
        for j in range(count):
            source = sources[j]
            for k in range(np.uint64(out.shape[1])):
                out[source, k] += lines[j, layout.own + k]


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

    index = types.intp
    return types.void(quadrants, index, line, index, out, index, index), generate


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
def _spread(typing: Any, mixed: Any, at: Any, pitch: Any, out: Any, place: Any) -> Any:
    """Set a vector of ``out`` to the sum of those columns' results, each shifted to its tap."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = VectorCode(context, builder, signature, values, unit=1)
        places = (code.place(values[2], abs(k), code.place(values[1], 1, k)) for k in TAPS)
        code.store(functools.reduce(code.add, (code.load(0, p) for p in places)), 3, values[4])

    return types.void(mixed, types.intp, types.intp, out, types.intp), generate

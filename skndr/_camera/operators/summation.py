"""The blur as a plain sum over each pixel's PSF, for optics that are used only once.

An operator takes longer to build than a small image takes to blur. This needs only a table of PSFs,
and is exact at any angle. The PSFs are even, so one vector holds the right half of a PSF's row.
"""

import functools
import math
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from ..._numerics.jit import instruction, kernel
from ..._numerics.vectors import LANES, VectorCode
from ..optics.psf import RADIUS_PER_RADIAN, psf_quadrants
from ..optics.zones import FAR_FOCUS, Optics
from .span import Span

#: Beyond this side of the PSFs, an operator is faster even for one image.
LARGEST_SIZE = 63


def can_be_summed(optics: Optics) -> bool:
    return optics.size <= LARGEST_SIZE and optics.depth_map is None and not optics.aberrations


def summed(optics: Optics, boundary: str, planes: np.ndarray) -> np.ndarray:
    """Return what ``make_operator(optics, boundary, dtype).forward(planes)`` gives."""
    # A frame of one zone has a uniform radius too, but its margin has not.
    is_even = bool(optics.uniform_radius) and abs(optics.focus) > FAR_FOCUS / 2
    is_uniform, reach = is_even or optics.largest_defocus() < 1e-12, optics.size // 2
    plane = None if is_uniform else (optics.angle, optics.dof)
    rows, cols, zones, entries = _canvas(optics.shape, reach, boundary, plane)
    defocus = np.array([optics.largest_defocus()])
    if not is_uniform:
        defocus = optics.d * (optics.focus - zones)
    stack = np.ascontiguousarray(planes).reshape(-1, *optics.shape)
    out = _summed(stack, rows, cols, entries, _table(optics, np.abs(defocus), planes.dtype))
    return out.reshape(*planes.shape[:-2], *out.shape[1:])


@functools.lru_cache(maxsize=8)
def _canvas(
    shape: tuple[int, int], reach: int, boundary: str, plane: tuple[float, int] | None
) -> tuple[np.ndarray, ...]:
    """Return the rows' and the columns' sources, the zones, and each pixel's entry in the table."""
    rows, cols = (Span(length, reach, boundary) for length in shape)
    zones = np.zeros((len(rows.canvas), len(cols.canvas)), np.int32)
    if plane:
        tilt = Optics(shape, angle=plane[0], dof=plane[1])
        zones[...] = tilt.zones(rows.canvas[:, None], cols.canvas)
    first, size = zones.min(), np.int32((reach + 1) * _pitch(reach))
    return rows.source, cols.source, np.arange(first, zones.max() + 1), (zones - first) * size


def _pitch(reach: int) -> int:
    return (reach // LANES + 1) * LANES


def _table(optics: Optics, defocus: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return a quadrant of each PSF, in whole vectors.

    A soft disc is smooth in its squared radius, so Chebyshev's interpolation gives all from a few.
    """
    largest, reach = defocus.max(), optics.size // 2
    count = 10 + math.ceil(3 * RADIUS_PER_RADIAN * largest)
    is_interpolated = optics.softness is not None and len(defocus) > count
    chebyshev = largest * np.cos(np.pi / 2 / (count - 1) * np.arange(count))
    nodes = chebyshev if is_interpolated else defocus
    table = np.zeros((len(nodes), reach + 1, _pitch(reach)), dtype)
    table[..., : reach + 1] = psf_quadrants(nodes, optics.size, optics.softness)
    table[..., 0] /= 2  # the left half and the right half both hold the middle
    if not is_interpolated:
        return table
    # The barycentric formula.
    weights = (-1.0) ** np.arange(count) / (defocus[:, None] ** 2 - nodes**2 + 1e-100)
    weights[:, [0, -1]] /= 2
    weights /= weights.sum(axis=1, keepdims=True)
    weights[np.abs(weights) < 1e-12] = 0  # they would be denormal, and slow, in float32
    return (weights.astype(dtype) @ table.reshape(count, -1)).reshape(-1, *table.shape[1:])


@kernel
def _summed(
    planes: np.ndarray, rows: np.ndarray, cols: np.ndarray, entries: np.ndarray, table: np.ndarray
) -> np.ndarray:
    """``entries`` holds, for each pixel of the canvas, where its PSF starts in the table."""
    reach, pitch = table.shape[1] - 1, table.shape[2]
    height, width = len(rows) - 2 * reach, len(cols) - 2 * reach
    out = np.empty((len(planes), height, width), planes.dtype)
    canvas = np.zeros((len(rows), len(cols), 3), planes.dtype)
    lines = np.empty((2, 3, len(cols) + pitch), planes.dtype)
    # Unsigned indices spare the checks for negative ones.
    lit, sources = np.flatnonzero(cols >= 0).astype(np.uint64), cols.astype(np.uint64)
    for first in range(0, len(planes), 3):
        group = min(3, len(planes) - first)
        for line_number in np.flatnonzero(rows >= 0):
            for k in range(group):
                source, target = planes[first + k, rows[line_number]], canvas[line_number, :, k]
                for place in lit:
                    target[place] = source[sources[place]]
        for row in range(height):
            lines[:] = 0
            for lane in range(0, pitch, LANES):
                for col in range(len(cols)):
                    _spread(table, entries, canvas, lines, row, col, lane)
            for k in range(group):
                right, left, line = lines[0, k, reach:], lines[1, k, reach:], out[first + k, row]
                for col in range(width):
                    line[col] = right[col] + left[np.uint64(width - 1 - col)]
    return out


@instruction
def _spread(
    typing: Any, table: Any, entries: Any, canvas: Any, lines: Any, row: Any, col: Any, lane: Any
) -> Any:
    """Add the light that one column of the canvas sends to one row of the image, for three planes.

    The first line takes what goes to the right. The second is mirrored, and takes the rest.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code, (top, column, start) = VectorCode(context, builder, signature, values, 1), values[4:]
        (_, taps, pitch), (_, width), _, (_, _, length) = (
            cgutils.unpack_tuple(builder, context.make_array(kind)(context, builder, value).shape)
            for kind, value in zip(signature.args[:4], values, strict=False)
        )
        reach, sums = code.place(taps, 1, -1), [code.new_sum() for _ in range(3)]
        with cgutils.for_range(builder, code.place(reach, 2, 1)) as loop:
            pixel = builder.add(builder.mul(builder.add(top, loop.index), width), column)
            offset = builder.sub(loop.index, reach)
            is_above = builder.icmp_signed("<", offset, offset.type(0))
            distance = builder.select(is_above, builder.neg(offset), offset)
            entry = builder.sext(code.scalar(1, pixel), pixel.type)
            psf = code.load(0, builder.add(entry, builder.add(builder.mul(distance, pitch), start)))
            for k, total in enumerate(sums):
                light = code.scalar(2, code.place(pixel, 3, k))
                code.add_product(total, code.broadcast(light), psf)
        for side, place in enumerate([column, builder.sub(code.place(width, 1, -1), column)]):
            for k, total in enumerate(sums):
                index = code.place(length, 3 * side + k, builder.add(place, start))
                code.store(code.add(code.load(3, index), builder.load(total)), 3, index)

    return types.void(table, entries, canvas, lines, *[types.intp] * 3), generate

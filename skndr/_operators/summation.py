"""The blur as a plain sum over each pixel's PSF, for optics that are used only once.

An operator takes longer to build than a small image takes to blur. This needs only a table of PSFs,
and is exact at any angle. The PSFs are even, so one vector holds the right half of a PSF's row.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from .._numerics.jit import instruction, kernel
from .._numerics.vectors import LANES, VectorCode
from .._optics.psf import RADIUS_PER_RADIAN, psf_quadrants
from .._optics.zones import Optics
from .span import Span

#: Beyond this side of the PSFs, an operator is faster even for one image.
LARGEST_SIZE = 63


def can_be_summed(optics: Optics) -> bool:
    return optics.size <= LARGEST_SIZE and optics.depth_map is None and not optics.aberrations


def summed(optics: Optics, boundary: str, planes: np.ndarray) -> np.ndarray:
    """Return what ``make_operator(optics, boundary, dtype).forward(planes)`` gives."""
    reach = optics.size // 2
    rows, cols = (Span(length, reach, boundary) for length in optics.shape)
    if optics.uniform_radius or not optics.d:
        defocus = np.array([optics.largest_defocus()])
        levels = np.zeros((len(rows.canvas), len(cols.canvas)), np.int32)
    else:
        zones = optics.zones(rows.canvas[:, None], cols.canvas).astype(np.int32)
        first = zones.min()
        defocus, levels = (
            optics.d * (optics.focus - np.arange(first, zones.max() + 1)),
            zones - first,
        )
    blocks = reach // LANES + 1
    table = np.zeros((len(defocus), reach + 1, blocks * LANES), planes.dtype)
    table[..., : reach + 1] = _quadrants(optics, defocus)
    table[..., 0] /= 2  # the left half and the right half both hold the middle
    stack = np.ascontiguousarray(planes).reshape(-1, *optics.shape)
    out = _summed(stack, rows.source, cols.source, levels * np.int32(table[0].size), table)
    return out.reshape(*planes.shape[:-2], *out.shape[1:])


def _quadrants(optics: Optics, defocus: np.ndarray) -> np.ndarray:
    """A soft disc is smooth in its squared radius, so a few of them give all, to rounding."""
    largest = np.abs(defocus).max()
    count = 12 + math.ceil(4 * RADIUS_PER_RADIAN * largest)
    if optics.softness is None or len(defocus) <= count:
        return psf_quadrants(defocus, optics.size, optics.softness)
    # Chebyshev's interpolation, by the even polynomials.
    nodes, orders = np.pi / 2 * (np.arange(count) + 0.5) / count, 2 * np.arange(count)
    known = psf_quadrants(largest * np.cos(nodes), optics.size, optics.softness)
    analysis = np.cos(np.outer(orders, nodes)) * np.where(orders, 2, 1)[:, None] / count
    synthesis = np.cos(np.outer(np.arccos(np.abs(defocus) / largest), orders))
    return np.tensordot(synthesis @ analysis, known, 1)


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
    for first in range(0, len(planes), 3):
        group = min(3, len(planes) - first)
        for k in range(group):
            for row in range(len(rows)):
                for col in range(len(cols)):
                    if rows[row] >= 0 and cols[col] >= 0:
                        canvas[row, col, k] = planes[first + k, rows[row], cols[col]]
        for row in range(height):
            lines[:] = 0
            for lane in range(0, pitch, LANES):
                for col in range(len(cols)):
                    _spread(table, entries, canvas, lines, row, col, lane)
            for k in range(group):
                for col in range(width):
                    rightward = lines[0, k, reach + col]
                    out[first + k, row, col] = rightward + lines[1, k, reach + width - 1 - col]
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
                code.add_product(
                    total, code.broadcast(code.scalar(2, code.place(pixel, 3, k))), psf
                )
        for side, place in enumerate([column, builder.sub(code.place(width, 1, -1), column)]):
            for k, total in enumerate(sums):
                index = code.place(length, 3 * side + k, builder.add(place, start))
                code.store(code.add(code.load(3, index), builder.load(total)), 3, index)

    return types.void(table, entries, canvas, lines, *[types.intp] * 3), generate

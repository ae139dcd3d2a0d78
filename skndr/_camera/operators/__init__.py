"""The blur as a linear operator: forward, adjoint, and inverses rough or exact."""

import numpy as np
from numpy.typing import DTypeLike

from ..._arrays.pieces import Tile
from ..optics.zones import Optics
from .base import Framing, Operator, Penalty
from .basis import BasisOperator, table_defocus
from .direct import Canvas, DirectSolve, has_direct_solve
from .row_blur import RowBlur, row_entries, row_responses
from .rows import ColumnOperator, RowOperator
from .span import BOUNDARIES, Span, seen_range
from .stencil import LEAST_WIDTH, REACH, StencilOperator

__all__ = [
    "BOUNDARIES",
    "Canvas",
    "DirectSolve",
    "Framing",
    "Operator",
    "Penalty",
    "RowBlur",
    "Span",
    "check_operator",
    "has_direct_solve",
    "make_operator",
    "row_entries",
    "row_operator",
    "row_responses",
    "seen_range",
]


def make_operator(
    optics: Optics, boundary: str, dtype: DTypeLike, tile: Tile | None = None
) -> Operator:
    """Return the fastest operator that fits the camera, for the whole image or one tile of it."""
    rows, cols = _spans(optics, boundary, tile)
    axis = optics.axis()
    if axis is None:
        return BasisOperator(optics, rows, cols, np.dtype(dtype))
    if axis == 1:
        return row_operator(RowBlur.of(optics.transposed(), cols), rows, np.dtype(dtype), True)
    return row_operator(RowBlur.of(optics, rows), cols, np.dtype(dtype), False)


def row_operator(blur: RowBlur, cols: Span, dtype: np.dtype, turned: bool) -> Operator:
    """Return the operator of a blur of rows, or if ``turned`` that of the transposed image."""
    if turned:
        return ColumnOperator(RowOperator(blur, cols, dtype))
    small = blur.rows.margin <= REACH and len(cols.seen) >= LEAST_WIDTH
    return (StencilOperator if small else RowOperator)(blur, cols, dtype)


def check_operator(optics: Optics, boundary: str, tile: Tile | None = None) -> None:
    """Refuse what `make_operator` would refuse, at a small part of its cost."""
    if optics.axis() is None:
        table_defocus(optics, *_spans(optics, boundary, tile))


def _spans(optics: Optics, boundary: str, tile: Tile | None) -> tuple[Span, Span]:
    rows, cols = (
        Span(length, optics.size // 2, boundary, seen)
        for length, seen in zip(optics.shape, tile or (None, None), strict=True)
    )
    return rows, cols

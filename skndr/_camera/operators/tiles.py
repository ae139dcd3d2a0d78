"""Cutting a large image into tiles that bound the working memory."""

import itertools
import math
from typing import Any

import numpy as np

from ..._arrays.pieces import Piece, Tile
from ..optics.zones import Optics
from . import Span, check_operator, seen_range

#: Images up to this many pixels stay whole.
WHOLE_PIXELS = 2**20
TILE_SIDE = 768


def frame(optics: Optics, boundary: str) -> Tile:
    """Return the tile that covers the whole image."""
    rows, cols = (seen_range(length, optics.size // 2, boundary) for length in optics.shape)
    return rows, cols


def whole(optics: Optics, boundary: str) -> list[list[Piece]]:
    return [[Piece(frame(optics, boundary), (slice(None),) * 2, (slice(None),) * 2)]]


def is_large(optics: Optics) -> bool:
    return math.prod(optics.shape) > WHOLE_PIXELS or optics.canvas_pixels > 2 * WHOLE_PIXELS


def abutting(optics: Optics, boundary: str) -> list[list[Piece]]:
    """Return tiles that abut and each read the margin they need, so the result is exact."""
    axes: list[list[tuple[Any, ...]]] = []
    for length in optics.shape:
        seen = seen_range(length, optics.size // 2, boundary)
        spans = [Span(length, optics.size // 2, boundary, run) for run in _runs(seen, TILE_SIDE, 0)]
        axes.append([(s.seen, _slice(s.scene, 0), _slice(s.seen, seen.start)) for s in spans])
    groups = [[Piece(*zip(row, col, strict=True))] for row, col in itertools.product(*axes)]
    return _checked(groups, optics, boundary)


def overlapping(optics: Optics, boundary: str) -> list[list[Piece]]:
    """Return overlapping tiles that fade into each other, grouped where they share a solver."""
    overlap = max(optics.size, 48)
    axes: list[list[tuple[Any, ...]]] = []
    for length in optics.shape:
        seen = seen_range(length, optics.size // 2, boundary)
        runs = _runs(seen, max(TILE_SIDE, 3 * overlap), overlap)
        kept = [slice(max(run.start, 0), min(run.stop, length)) for run in runs]
        sources = [_slice(run, seen.start) for run in runs]
        axes.append(list(zip(runs, sources, kept, _fades(kept, length, overlap), strict=True)))
    groups: dict[object, list[Piece]] = {}
    axis = optics.axis()
    for row, col in itertools.product(*axes):
        piece = Piece(*zip(row, col, strict=True))
        key: object = piece.tile
        if axis is not None:
            # Along the zones tiles differ only where they touch a black boundary.
            run, length = piece.tile[1 - axis], optics.shape[1 - axis]
            inside = run.start >= optics.size and run.stop <= length - optics.size
            key = piece.tile if boundary in ("zero", "full") and not inside else piece.tile[axis]
        groups.setdefault(key, []).append(piece)
    return _checked(list(groups.values()), optics, "unknown")


def _checked(groups: list[list[Piece]], optics: Optics, boundary: str) -> list[list[Piece]]:
    """A tile's operator is built only when its turn comes, which is too late to refuse it."""
    for group in groups:
        check_operator(optics, boundary, group[0].tile)
    return groups


def _runs(seen: range, side: int, overlap: int) -> list[range]:
    count = max(1, math.ceil((len(seen) - overlap) / (side - overlap)))
    if count > 2 and count % 2 == 1:
        count += 1  # an even number keeps two workers busy to the end
    if overlap == 0:
        ends = np.linspace(0, len(seen), count + 1).astype(int)
        return [seen[start:stop] for start, stop in itertools.pairwise(ends)]
    size = math.ceil((len(seen) + (count - 1) * overlap) / count)
    starts = np.linspace(0, len(seen) - size, count).astype(int)
    return [seen[start : start + size] for start in starts]


def _slice(run: range, origin: int) -> slice:
    return slice(run.start - origin, run.stop - origin)


def _fades(parts: list[slice], length: int, overlap: int) -> list[np.ndarray]:
    """Return weights that sum to 1, and ignore the least certain rim of each tile."""
    weights, total = [], np.zeros(length, np.float32)
    for part in parts:
        position = np.arange(part.start, part.stop)
        # The frame's own edge does not fade, however near it is.
        inward = np.minimum(
            np.where(part.start > 0, position - part.start, overlap),
            np.where(part.stop < length, part.stop - 1 - position, overlap),
        )
        ramp = np.clip(2 * inward / overlap - 0.5, 0, 1)
        weights.append((np.sin(np.pi / 2 * ramp) ** 2).astype(np.float32))
        total[part] += weights[-1]
    return [weight / total[part] for weight, part in zip(weights, parts, strict=True)]

"""The parts in which a large image is worked on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

#: The rows and the columns of a part of an image.
Tile = tuple[range, range]
#: A function of (n, channels, rows, cols) planes.
PlaneMap = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Piece:
    """One tile: what it reads, where its result goes, and with what weight per row and column."""

    tile: Tile
    source: tuple[slice, ...]
    target: tuple[slice, ...]
    fade: tuple[np.ndarray, ...] | None = None

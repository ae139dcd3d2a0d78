"""Wiener solves, and then a trained network."""

import math

import numpy as np

from ..._arrays.jobs import CHUNK_VALUES, Plan
from ..._arrays.pieces import Piece, Tile
from ..._camera.optics.zones import Optics
from ..method import Method, Settings
from ..solver import Solver
from .restorer import FOR_CLASSIFIERS, MAX_RADIUS, Weights
from .solver import NetworkSolver, has_row_solves, reductions, window

#: The longest side of a tile, or half of it where the tile is restored on a reduced copy.
TILE_SIDE = 830


class Network(Method):
    name = "network"
    needs_calibration = False

    def objection(self, optics: Optics, boundary: str) -> str | None:
        if not optics.aberrations and boundary not in ("zero", "full"):
            return None
        cause = "aberrations" if optics.aberrations else f"boundary={boundary!r}"
        return f"is not trained for {cause}. Use method='tv'."

    def shipped_weights(self, settings: Settings) -> Weights:
        return settings.weights

    def plan(self, settings: Settings, dtype: np.dtype) -> Plan:
        optics, chunk = settings.optics, CHUNK_VALUES
        if has_row_solves(optics):  # their sweeps take three planes at a time
            chunk = max(chunk, 3 * settings.channels * math.prod(optics.shape))
        return Plan(_tiles(optics), dtype, chunk)

    def solver(self, settings: Settings, dtype: np.dtype, tile: Tile) -> Solver:
        return NetworkSolver(settings, tile)


def can_be_tuned(settings: Settings) -> bool:
    """Return whether the classifiers' weights restore these images whole, at their full size."""
    optics = settings.optics
    whole = max(optics.shape) <= TILE_SIDE and optics.radius_range()[1] <= MAX_RADIUS
    weights = settings.method.shipped_weights(settings)
    return whole and weights is FOR_CLASSIFIERS and settings.channels in (1, 3)


def _tiles(optics: Optics) -> list[list[Piece]]:
    """Return tiles that abut, and that each read the window on which their result depends."""
    pieces, tiles = [], [(range(optics.shape[0]), range(optics.shape[1]))]
    while tiles:
        rows, cols = tile = tiles.pop()
        if max(map(len, tile)) <= TILE_SIDE * min(reductions(optics, tile)[0], 2):
            pieces.append([Piece(tile, _slices(window(optics, tile)), _slices(tile))])
        elif len(rows) > len(cols):
            tiles += [(rows[: len(rows) // 2], cols), (rows[len(rows) // 2 :], cols)]
        else:
            tiles += [(rows, cols[: len(cols) // 2]), (rows, cols[len(cols) // 2 :])]
    return pieces


def _slices(tile: Tile) -> tuple[slice, ...]:
    return tuple(slice(run.start, run.stop) for run in tile)

"""The best linear estimate under a Gaussian prior, one decorrelated colour at a time."""

import numpy as np

from ..._arrays.jobs import CHUNK_VALUES, TASK_VALUES
from ..._arrays.pieces import Tile
from ..._camera.operators import make_operator
from ..method import ITERATIONS, Settings
from ..prior import is_thumbnail
from ..regularised import Regularised, canvas_for, sweep_chunk
from ..solver import Solver
from .dense import DenseWiener
from .stationary import DirectWiener, IterativeWiener

#: A direct solve holds a dense system for the borders of each channel, so only for this many.
DIRECT_CHANNELS = 4


class Wiener(Regularised):
    name = "wiener"

    def is_direct(self, settings: Settings) -> bool:
        return settings.channels <= DIRECT_CHANNELS and super().is_direct(settings)

    def chunk_values(self, settings: Settings) -> int:
        # What was prepared in fit is read once a chunk, so larger chunks are faster.
        if is_thumbnail(settings.optics.shape):
            return TASK_VALUES // 2
        return sweep_chunk(settings, 1, 8) if self.is_direct(settings) else 4 * CHUNK_VALUES

    def solver(self, settings: Settings, dtype: np.dtype, tile: Tile) -> Solver:
        if not is_thumbnail(settings.optics.shape):
            return super().solver(settings, dtype, tile)
        optics, boundary = settings.optics, settings.boundary
        return DenseWiener(optics, boundary, settings.prior, _variance(settings), dtype)

    def unknown_margin_solver(self, settings: Settings, dtype: np.dtype, tile: Tile) -> Solver:
        prior, variance, n_iter = settings.prior, _variance(settings), settings.n_iter
        if self.is_direct(settings):
            return DirectWiener(canvas_for(settings, dtype, tile), prior, variance, n_iter or 1)
        operator = make_operator(settings.optics, "unknown", dtype, tile)
        return IterativeWiener(operator, prior, variance, n_iter or ITERATIONS)


def _variance(settings: Settings) -> float:
    return settings.alpha * settings.prior.linear(settings.noise) ** 2

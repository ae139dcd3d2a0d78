"""Total variation, coupled across colours."""

import numpy as np

from ..._arrays.jobs import CHUNK_VALUES
from ..._arrays.pieces import Tile
from ..._camera.operators import make_operator
from ..method import ITERATIONS, Settings
from ..regularised import FAINT_NOISE, Regularised, canvas_for, sweep_chunk
from ..solver import Solver
from .admm import DirectTotalVariation, IterativeTotalVariation, Objective

#: The default number of iterations where the linear step is exact.
DIRECT_ITERATIONS = 4


class TotalVariation(Regularised):
    name = "tv"
    stops_at_white = True

    def chunk_values(self, settings: Settings) -> int:
        if self.is_direct(settings):
            return sweep_chunk(settings, settings.channels, 4)
        return 4 * CHUNK_VALUES

    def unknown_margin_solver(self, settings: Settings, dtype: np.dtype, tile: Tile) -> Solver:
        operator = make_operator(settings.optics, "unknown", dtype, tile)
        inexact = settings.optics.softness is not None
        objective = Objective(operator, settings.prior, settings.noise, settings.alpha, inexact)
        n_iter = settings.n_iter or ITERATIONS
        general = IterativeTotalVariation(objective, n_iter, settings.clipped)
        if not self.is_direct(settings):
            return general
        enough = DIRECT_ITERATIONS if settings.noise >= FAINT_NOISE else ITERATIONS
        canvas = canvas_for(settings, dtype, tile)
        return DirectTotalVariation(canvas, general, settings.n_iter or enough)

"""What the methods share that solve a regularised least-squares problem."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from .._arrays.jobs import CHUNK_VALUES, Plan
from .._arrays.pieces import Tile
from .._camera.operators import Canvas, has_direct_solve, make_operator, tiles
from .._camera.optics.zones import Optics
from .black_border import BlackBorder
from .method import Method, Settings
from .solver import Solver

#: Below this noise, which is that of 8 bits, iterations settle slowly and float32 is too coarse.
FAINT_NOISE = 0.001
#: From this noise up, the direct solves can be sparing with what lies beyond the frame.
SPARING_NOISE = 0.003
#: Above this side, the PSFs of an oblique tilt are costly even on a small image.
LARGE_OBLIQUE_PSF = 61


class Regularised(Method):
    """Solves for the scene beyond the frame too, whatever the boundary.

    Imposing a boundary rule makes the system stiff, so that a few iterations end far off.
    """

    @abstractmethod
    def unknown_margin_solver(self, settings: Settings, dtype: np.dtype, tile: Tile) -> Solver: ...

    @abstractmethod
    def chunk_values(self, settings: Settings) -> int: ...

    def is_direct(self, settings: Settings) -> bool:
        """Return whether the linear step is one exact solve, prepared in advance."""
        return settings.direct and has_direct_solve(settings.optics, settings.boundary)

    def plan(self, settings: Settings, dtype: np.dtype) -> Plan:
        optics, boundary, chunk = settings.optics, settings.boundary, self.chunk_values(settings)
        if tiles.is_large(optics):
            return Plan(tiles.overlapping(optics, boundary), np.dtype(np.float32), chunk)
        return Plan(tiles.whole(optics, boundary), dtype, chunk)

    def solver(self, settings: Settings, dtype: np.dtype, tile: Tile) -> Solver:
        settings = replace(settings, optics=_affordable(settings))
        solver = self.unknown_margin_solver(settings, dtype, tile)
        if settings.boundary not in ("zero", "full"):
            return solver
        operator = make_operator(settings.optics, "unknown", dtype, tile)
        return BlackBorder(solver, operator, settings.optics.shape)


def _affordable(settings: Settings) -> Optics:
    """Under oblique PSFs larger than the image, give the margin the zones of the frame's edge.

    A plane that went on there would take several times as many PSFs, for a scene that is unknown.
    """
    optics = settings.optics
    vast = optics.size > max(LARGE_OBLIQUE_PSF, *optics.shape) and optics.axis() is None
    if not (vast and settings.trims_margin):
        return optics
    zones = optics.zones(np.arange(optics.shape[0])[:, None], np.arange(optics.shape[1]))
    return replace(optics, angle=0.0, dof=1, depth_map=zones)


def canvas_for(settings: Settings, dtype: np.dtype, tile: Tile) -> Canvas:
    noise = settings.allowed_noise
    # With so weak a regularisation, float32's errors would grow from one solve to the next.
    dtype = np.dtype(float) if noise < FAINT_NOISE else dtype
    return Canvas(settings.optics, tile, dtype, ample=noise < SPARING_NOISE)


def sweep_chunk(settings: Settings, planes_each: int, chunks: int) -> int:
    """Return about so many chunks' values, in as many images as fill sweeps of six planes."""
    optics = settings.optics
    pixels = math.prod(map(len, tiles.frame(optics, settings.boundary)))
    unit = pixels * settings.channels * 6 // math.gcd(6, planes_each)
    return unit * math.ceil(chunks * CHUNK_VALUES / unit)

"""The restoration methods."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from .._camera import Camera
from .._operators import Tile, make_operator
from .._optics import RADIUS_PER_RADIAN
from ._base import Solver, Unchanged
from ._black_border import BlackBorder
from ._fista import Fista
from ._network import Network
from ._prior import THUMBNAIL_PIXELS, Prior, measure_prior
from ._tv import TotalVariation
from ._wiener import DenseWiener, FactoredWiener

__all__ = ["METHODS", "Prior", "Recipe", "Solver", "is_thumbnail", "measure_prior"]

METHODS = ("wiener", "tv", "network", "fista", "pg")
DEFAULT_ITERATIONS = 20


def is_thumbnail(shape: tuple[int, int]) -> bool:
    return shape[0] * shape[1] <= THUMBNAIL_PIXELS


@dataclass(frozen=True)
class Recipe:
    """All that it takes to build a solver, which for large images happens tile by tile."""

    method: str
    camera: Camera
    boundary: str
    prior: Prior
    noise: float
    alpha: float
    n_iter: int | None
    step: float | None
    boxed: bool
    #: False if calibration looked for a blur and found none.
    blurred: bool

    @property
    def is_one_product(self) -> bool:
        return self.method == "wiener" and is_thumbnail(self.camera.shape)

    @property
    def allowed_noise(self) -> float:
        """The noise that the regularisation stands for."""
        return self.noise * math.sqrt(self.alpha)

    @functools.cached_property
    def brightest_white(self) -> float:
        """The most that a scene no brighter than white can show, with noise and gathered light."""
        low, high = self.camera.zone_range()
        slope = RADIUS_PER_RADIAN * self.camera.d * (high - low) / max(self.camera.shape)
        return 1.04 + slope**2 + 6 * self.noise

    def solver(self, dtype: np.dtype, tile: Tile, stops_at_white: bool = True) -> Solver:
        if not self.blurred:
            return Unchanged(self.camera.shape, tile)
        if self.method == "network":
            # Standardised data has no black, so its mean is taken for mid-grey.
            black = 0.0 if self.boxed else self.prior.brightness - 0.5
            return Network(self.camera, tile, self.alpha, self.prior.srgb, black)
        n_iter, boxed = self.n_iter or DEFAULT_ITERATIONS, self.boxed and stops_at_white
        if self.method in ("fista", "pg"):
            operator = make_operator(self.camera, self.boundary, dtype, tile)
            return Fista(operator, n_iter, self.step, self.method == "fista", boxed)
        variance = self.alpha * self.prior.linear(self.noise) ** 2
        if self.is_one_product:
            return DenseWiener(
                make_operator(self.camera, self.boundary, float), self.prior, variance, dtype
            )
        # Imposing a boundary rule makes the system stiff, and a few iterations then end far off.
        # Solving for the margin instead settles quickly.
        operator = make_operator(self.camera, "unknown", dtype, tile)
        inexact = self.camera.softness is not None
        solver = (
            FactoredWiener(operator, self.prior, variance, n_iter)
            if self.method == "wiener"
            else TotalVariation(
                operator, self.prior, self.noise, self.alpha, n_iter, boxed, inexact
            )
        )
        return (
            BlackBorder(solver, operator, self.camera.shape)
            if self.boundary in ("zero", "full")
            else solver
        )

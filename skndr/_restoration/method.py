"""What a method is, and the settings from which it builds its solver."""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._arrays.jobs import Plan
from .._arrays.pieces import Tile
from .._camera.operators import tiles
from .._camera.optics.psf import RADIUS_PER_RADIAN
from .._camera.optics.zones import Optics
from .network.refiner import Refiner
from .network.restorer import Weights
from .prior import Prior
from .solver import Solver

#: The default number of iterations.
ITERATIONS = 20


@dataclass(frozen=True)
class Settings:
    """All that ``fit`` settles about a restoration."""

    method: "Method"
    optics: Optics
    boundary: str
    prior: Prior
    #: The misfit to allow for, in stored values: the noise, and any error of estimation.
    noise: float
    alpha: float
    n_iter: int | None
    step: float | None
    threshold: float | None
    weights: Weights
    #: Whether results are held to the data range. Standardised data has none.
    clipped: bool
    #: False if calibration looked for a blur and found none.
    blurred: bool
    #: Whether the prior's refiner follows the solver.
    refined: bool = False
    #: Whether exact solves may be factored in advance, which pays only if they are used again.
    direct: bool = True
    #: Whether an image that ripples on black is lowered as a whole, rather than near black alone.
    lowers_everywhere: bool = False
    #: Whether the network's result loses its colour fringes and is made to agree with a clean shot.
    polishes: bool = True
    #: Whether a vast margin may take the zones of the frame's edge, in place of the plane's.
    trims_margin: bool = True

    @property
    def channels(self) -> int:
        return len(self.prior.colours)

    @property
    def refiner(self) -> Refiner | None:
        """The prior's, if it is in use."""
        return self.prior.refiner if self.refined else None

    @property
    def allowed_noise(self) -> float:
        """The noise that the regularisation stands for."""
        return self.noise * math.sqrt(self.alpha)

    @functools.cached_property
    def brightest_white(self) -> float:
        """The most that a scene no brighter than white can show, with noise and gathered light."""
        low, high = self.optics.zone_range()
        slope = RADIUS_PER_RADIAN * self.optics.d * (high - low) / max(self.optics.shape)
        return 1.04 + slope**2 + 6 * self.noise


class Method(ABC):
    """One value of ``method``: what it accepts, what it needs from ``fit``, and its solver."""

    name: ClassVar[str]
    #: Whether ``fit`` must keep to the paper's PSF, unless the user gives a softness.
    needs_papers_psf: ClassVar[bool] = False
    #: Whether its solver reads the noise and the scene's spectrum, which take time to measure.
    needs_calibration: ClassVar[bool] = True
    #: Whether the solver itself takes white for the top of the range, if results are clipped.
    stops_at_white: ClassVar[bool] = False

    def objection(self, optics: Optics, boundary: str) -> str | None:
        """Return why the method cannot be used with this camera, and the way out, if so."""
        return None

    def shipped_weights(self, settings: Settings) -> Weights | None:
        """Return the trained weights on which the results depend, if any."""
        return None

    def plan(self, settings: Settings, dtype: np.dtype) -> Plan:
        """Return how a batch of this type is cut up. Unless overridden, images stay whole."""
        return Plan(tiles.whole(settings.optics, settings.boundary), dtype)

    @abstractmethod
    def solver(self, settings: Settings, dtype: np.dtype, tile: Tile) -> Solver:
        """Build the solver for one of the plan's tiles."""

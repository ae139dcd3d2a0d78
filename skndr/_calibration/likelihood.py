"""Maximum likelihood for the blur, the noise and the scene: a scan, then Fisher scoring."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from .._camera.optics.zones import Optics
from .decide import by_cost
from .geometry import (
    ANGLE,
    BLUR,
    FOCUS,
    FOCUS_LIMIT,
    GEOMETRY,
    Unknowns,
    coordinates,
    grid,
    placed,
    zone_extent,
)

#: The entries that follow the geometry in every parameter vector. A model's own start at COMMON.
LOG_VARIANCE, COMMON = range(len(GEOMETRY), len(GEOMETRY) + 2)
#: The least defocus worth a search, in radians.
FAINT = 0.3


@dataclass(frozen=True)
class Constraints:
    """A Gaussian prior on the parameters, and their bounds. Equal bounds hold one fixed."""

    mean: np.ndarray
    precision: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def unbounded(cls, mean: np.ndarray, precision: np.ndarray) -> "Constraints":
        """Return constraints that leave the camera as it is, and all else free."""
        limit = np.where(np.arange(len(mean)) < LOG_VARIANCE, 0.0, 40.0)
        return cls(mean, precision, -limit, limit)

    @property
    def free(self) -> np.ndarray:
        return self.lower < self.upper

    def bounded(self, index: int | list[int] | slice, lower: float, upper: float) -> "Constraints":
        new = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        new.lower[index], new.upper[index] = lower, upper
        return new


@dataclass(frozen=True)
class Fit:
    optics: Optics
    theta: np.ndarray
    #: Minus the log posterior.
    cost: float


def nudged(theta: np.ndarray, index: int, step: float) -> np.ndarray:
    """Return a copy of the parameters, with one of them moved by a step."""
    moved = theta.copy()
    moved[index] += step
    return moved


class Likelihood(ABC):
    """A model of blurred images. The camera holds whichever of its parameters are not free."""

    #: The number of like terms in the cost, and the change in it that is worth another step.
    count: int
    tolerance: float
    #: By how much, for each of those terms, one PSF must beat another.
    clear_gain: float
    #: The largest defocus that the model can measure.
    reach: float
    #: The least and greatest standard deviation of the noise, in stored values.
    noise: tuple[float, float]
    #: The model's noise over the noise in stored values.
    noise_gain = 1.0
    #: A scan's number of foci in the frame, of blurs, and of rounds.
    scan_places: int
    scan_blurs: int
    scan_rounds: int
    #: Factors on d from which a scan's result is fitted again.
    restarts: tuple[float, ...] = ()

    @abstractmethod
    def own_constraints(self) -> Constraints: ...

    @abstractmethod
    def start(self) -> np.ndarray:
        """Return a first guess of the parameters."""

    @abstractmethod
    def rank(self, optics: Optics, thetas: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Return rough costs of many candidates that differ only in their geometry."""

    @abstractmethod
    def has_detail(self) -> bool:
        """Return whether the images hold anything but noise."""

    @abstractmethod
    def spectra(self, fit: Fit) -> np.ndarray:
        """Return the sharp images' spectra that a fit implies, as a prior's weights."""

    @abstractmethod
    def cost(self, optics: Optics, theta: np.ndarray) -> float:
        """Return minus the log-likelihood."""

    @abstractmethod
    def derivatives(
        self, optics: Optics, theta: np.ndarray, free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the cost's gradient and the Fisher information."""

    def scan(self, optics: Optics, unknowns: Unknowns) -> Fit:
        """Scan a grid, refine its best faint, moderate and strong blur, and repeat from there."""
        constraints = self._constraints(optics, unknowns)
        best = Fit(optics, self.start().clip(constraints.lower, constraints.upper), math.inf)
        defocus = np.geomspace(0.7, 0.7 * self.reach, self.scan_blurs)
        candidates = grid(optics, unknowns.free, self.scan_places, defocus)
        strength = 3 * np.indices(candidates.shape[:3])[2].ravel() // self.scan_blurs
        for _ in range(self.scan_rounds if unknowns.geometry else 0):
            thetas = np.tile(best.theta, (len(strength), 1))
            thetas[:, GEOMETRY] = candidates.reshape(len(strength), -1)
            costs = self.rank(optics, thetas, constraints.free)
            for k in np.unique(strength):
                start = thetas[np.where(strength == k, costs, np.inf).argmin()]
                best = min(best, self._descend(optics, start, constraints, 4), key=by_cost)
        return self.restarted(self._descend(optics, best.theta, constraints), unknowns)

    def restarted(self, best: Fit, unknowns: Unknowns) -> Fit:
        """Fit again from larger and smaller blurs, which may lie in deeper valleys."""
        if not (unknowns.d and self.restarts):
            return best
        optics, constraints = best.optics, self._constraints(best.optics, unknowns)
        for factor in self.restarts:
            start = nudged(best.theta, BLUR, math.log(factor))
            best = min(best, self._descend(optics, start, constraints, 8), key=by_cost)
        return self._descend(optics, best.theta, constraints)

    def refine(self, optics: Optics, unknowns: Unknowns, theta: np.ndarray | None = None) -> Fit:
        """Go to the nearest optimum, from the camera's geometry and the rest of ``theta``."""
        start = self.start() if theta is None else theta.copy()
        start[GEOMETRY] = coordinates(optics)
        return self._descend(optics, start, self._constraints(optics, unknowns))

    def gain(self, fit: Fit) -> float:
        """Return by how much the fit's log-likelihood beats that of no blur."""
        return self.refine(replace(fit.optics, d=0.0), Unknowns()).cost - fit.cost

    def _constraints(self, optics: Optics, unknowns: Unknowns) -> Constraints:
        low, high = (2 * math.log(std * self.noise_gain) for std in self.noise)
        constraints = self.own_constraints().bounded(LOG_VARIANCE, low, high)
        if unknowns.d:
            constraints = constraints.bounded(BLUR, math.log(FAINT), math.log(self.reach))
        if unknowns.n0:
            limit = FOCUS_LIMIT * zone_extent(optics)
            constraints = constraints.bounded(FOCUS, -limit, limit)
        if unknowns.angle:
            constraints = constraints.bounded(ANGLE, -360, 720)
        return constraints

    def _descend(
        self, optics: Optics, theta: np.ndarray, constraints: Constraints, steps: int = 30
    ) -> Fit:
        """Minimise the cost by damped Fisher scoring."""
        free, lower, upper = constraints.free, constraints.lower, constraints.upper

        def posterior(theta: np.ndarray) -> float:
            offset = theta - constraints.mean
            penalty = float(offset @ constraints.precision @ offset) / 2
            return self.cost(placed(optics, theta, free), theta) + penalty

        theta = theta.clip(lower, upper)
        cost, damping = posterior(theta), 1e-3
        for _ in range(steps):
            slope, information = self.derivatives(optics, theta, free)
            slope += constraints.precision @ (theta - constraints.mean)
            information += constraints.precision + 1e-9 * np.eye(len(theta))
            moving = free & ~np.where(slope > 0, theta <= lower, theta >= upper)
            curvature, previous = information[np.ix_(moving, moving)], cost
            while damping < 1e3 and cost == previous:
                move = np.zeros_like(theta)
                damped = curvature + damping * np.diag(curvature.diagonal())
                move[moving] = np.linalg.solve(damped, -slope[moving])
                move /= max(1, 2 * abs(move[BLUR]), np.abs(move[LOG_VARIANCE:]).max() / 3)
                trial = (theta + move).clip(lower, upper)
                if (trial_cost := posterior(trial)) < cost:
                    theta, cost, damping = trial, trial_cost, damping / 10
                else:
                    damping = max(10 * damping, 1e-2)
            if previous - cost < self.tolerance:
                break
        return Fit(placed(optics, theta, free), theta, cost)

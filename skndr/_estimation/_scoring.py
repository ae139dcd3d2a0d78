"""Fitting a likelihood's parameters by damped Fisher scoring."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from .._camera import Camera

#: The first entries of every parameter vector. The blur is the log of the frame's typical defocus,
#: and the focus counts from its middle zone, so that each stays put when the others change.
BLUR, FOCUS, ANGLE, SOFTNESS, LOG_VARIANCE, COMMON = range(6)


@dataclass(frozen=True)
class Belief:
    """What is known of the parameters beforehand. Equal bounds hold one fixed."""

    mean: np.ndarray
    precision: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def unbounded(cls, mean: np.ndarray, precision: np.ndarray) -> "Belief":
        """Return a belief that leaves the camera as it is, and all else free."""
        limit = np.where(np.arange(len(mean)) < LOG_VARIANCE, 0.0, 40.0)
        return cls(mean, precision, -limit, limit)

    @property
    def free(self) -> np.ndarray:
        return self.lower < self.upper

    def bounded(self, index: int | list[int] | slice, lower: float, upper: float) -> "Belief":
        new = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        new.lower[index], new.upper[index] = lower, upper
        return new


@dataclass(frozen=True)
class Fit:
    camera: Camera
    theta: np.ndarray
    #: Minus the log posterior.
    cost: float


class Likelihood(ABC):
    """A model of blurred images. The camera holds whichever of its parameters are not free."""

    #: The number of like terms in the cost, and the change in it that is worth another step.
    count: int
    tolerance: float
    #: The largest defocus that the model can measure.
    reach: float
    #: The model's noise over the noise in stored values.
    noise_gain = 1.0

    @abstractmethod
    def belief(self) -> Belief: ...

    @abstractmethod
    def start(self) -> np.ndarray:
        """Return a first guess of the parameters."""

    @abstractmethod
    def rank(self, camera: Camera, thetas: np.ndarray, belief: Belief) -> np.ndarray:
        """Return rough costs of many candidates that differ only in d, focus and angle."""

    @abstractmethod
    def has_detail(self) -> bool:
        """Return whether the images hold anything but noise."""

    @abstractmethod
    def spectra(self, fit: Fit) -> np.ndarray:
        """Return the sharp images' spectra that a fit implies, as a prior's weights."""

    @abstractmethod
    def cost(self, camera: Camera, theta: np.ndarray) -> float:
        """Return minus the log-likelihood."""

    @abstractmethod
    def derivatives(
        self, camera: Camera, theta: np.ndarray, free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the cost's gradient and the Fisher information."""

    def fit(self, camera: Camera, theta: np.ndarray, belief: Belief, steps: int = 30) -> Fit:
        def posterior(theta: np.ndarray) -> float:
            offset = theta - belief.mean
            return (
                self.cost(moved(camera, theta, belief.free), theta)
                + float(offset @ belief.precision @ offset) / 2
            )

        theta = theta.clip(belief.lower, belief.upper)
        cost, damping = posterior(theta), 1e-3
        for _ in range(steps):
            slope, information = self.derivatives(camera, theta, belief.free)
            slope += belief.precision @ (theta - belief.mean)
            information += belief.precision + 1e-9 * np.eye(len(theta))
            moving = belief.free & ~np.where(
                slope > 0, theta <= belief.lower, theta >= belief.upper
            )
            curvature, previous = information[np.ix_(moving, moving)], cost
            while damping < 1e3 and cost == previous:
                move = np.zeros_like(theta)
                damped = curvature + damping * np.diag(curvature.diagonal())
                move[moving] = np.linalg.solve(damped, -slope[moving])
                move /= max(1, 2 * abs(move[BLUR]), np.abs(move[LOG_VARIANCE:]).max() / 3)
                trial = (theta + move).clip(belief.lower, belief.upper)
                if (trial_cost := posterior(trial)) < cost:
                    theta, cost, damping = trial, trial_cost, damping / 10
                else:
                    damping = max(10 * damping, 1e-2)
            if previous - cost < self.tolerance:
                break
        return Fit(moved(camera, theta, belief.free), theta, cost)


def moved(camera: Camera, theta: np.ndarray, free: np.ndarray) -> Camera:
    """Return the camera with its free parameters taken from theta."""
    if free[ANGLE]:
        camera = replace(camera, angle=float(theta[ANGLE]))
    if free[SOFTNESS]:
        camera = replace(camera, softness=float(theta[SOFTNESS]))
    if free[FOCUS]:
        camera = replace(camera, n0=sum(camera.zone_range()) / 2 + float(theta[FOCUS]))
    if free[BLUR]:
        offset = camera.focus - sum(camera.zone_range()) / 2
        camera = replace(
            camera, d=math.exp(theta[BLUR]) / math.hypot(offset, zone_extent(camera) / 2)
        )
    return camera


def zone_extent(camera: Camera) -> float:
    low, high = camera.zone_range()
    return high - low or 1.0

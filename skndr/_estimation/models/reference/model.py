"""The camera behind which the sharp images have the same mean features as the frames.

This is indirect inference (Gouriéroux, Monfort and Renault, 1993), by Mahalanobis distance. Least
squares runs on `Simulation.predict`. After each run `Simulation.simulate` measures its error,
which the next run allows for. So clipping, linear light and JPEG count as they really act.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ...._arrays.images import Images
from ...._optics.sensor import Sensor
from ...._optics.spread import Uncertainty
from ...decide import by_cost
from ...patches import Patches, mixture
from ...scatter import Sample, Scatter, misfit
from ...thresholds import (
    BLUR_GAIN,
    FEW_IMAGES,
    LEAST_RADIUS,
    LEAST_TILT,
    SHARPER_POWER,
    TILT_GAIN,
    UNLIKE_MISFIT,
)
from ...verdict import Candidate, Cause, Doubt, Kind
from .parameters import (
    BOUNDS,
    EXPOSURE,
    GRAIN,
    MEANS,
    NOISE,
    OF_BLUR,
    OPTIONAL,
    RADIUS,
    SHARPENING,
    SOFTNESS,
    SPREADS,
    blur_of,
    camera_of,
    sensor_of,
    uncertainty_of,
    with_value,
)
from .simulation import NODE_SPREAD, Blur, Simulation

#: The largest radius that can be measured, as a share of a patch's side.
REACH = 0.42
#: What each optional parameter adds to the cost, so that it stays at 0 unless the frames show it.
PRICE = 9.0
#: A lens blurs light. The stored values must lower the cost by this much to be taken instead.
LIGHT_PREFERENCE = 4.0
#: The most simulations by which one kind is refined, and the fall in cost that is worth another.
ROUNDS, PROGRESS = 4, 3.0
#: Nor is a kind refined that would still cost so many times as much as another.
HOPELESS = 2.5
#: The softness at which a grid of planes is searched.
GRID_SOFTNESS = 0.3


@dataclass(frozen=True, eq=False)
class Fit(Candidate):
    sensor: Sensor
    #: The standard error of each parameter, which is 0 for those that are held.
    errors: np.ndarray
    misfit: float

    @property
    def uncertainty(self) -> Uncertainty:
        return uncertainty_of(self.errors, self.sensor)


@dataclass(frozen=True, eq=False)
class _Trial:
    """A simulated camera."""

    theta: np.ndarray
    #: Holds what is not in ``theta``.
    fixed: Sensor
    #: The simulation's mean features less the prediction's.
    correction: np.ndarray
    scatter: Scatter


class _Solution(NamedTuple):
    cost: float
    theta: np.ndarray
    errors: np.ndarray


class ReferenceModel:
    def __init__(self, frames: Images, sharp: Images, evident: Sensor, patches: Patches) -> None:
        """``evident`` holds what the frames show of the sensor without any model."""
        self.patches, self.count = patches, min(len(frames), len(sharp))
        self.reach = REACH * patches.side
        self.frames = Sample.of(patches.features_of(patches.cut(frames)), patches.grid)
        self.simulation = Simulation(patches.cut(sharp, patches.margin), patches)
        self.sharp = Sample.of(self.simulation.sharp, patches.grid)
        # The model sees the luminance, in which the channels' own noise and rounding average out.
        share, own = evident.noise_correlation, np.sum(mixture(frames.shape[1]) ** 2)
        self.evident, self.noise_gain = evident, math.sqrt(own + share * (1 - own))
        bit_depth = evident.bit_depth and evident.bit_depth + (self.noise_gain < 0.99)
        self.storage = Sensor(srgb=True, bit_depth=bit_depth, jpeg_quality=evident.jpeg_quality)
        # JPEG shapes the noise itself, and hides what it was like before.
        self.optional = [k for k in OPTIONAL if not (evident.jpeg_quality and k == GRAIN)]
        self.plain = [k for k in self.optional if k in (GRAIN, EXPOSURE)]

    def margin(self, richer: Fit, simpler: Fit) -> float:
        least, largest = richer.camera.radius_range()
        if largest < LEAST_RADIUS:
            return math.inf
        if richer.kind is Kind.UNIFORM:
            return BLUR_GAIN
        return TILT_GAIN if largest - least >= LEAST_TILT else math.inf

    def doubts(self, fit: Fit) -> tuple[Doubt, ...]:
        unlike = fit.misfit > UNLIKE_MISFIT
        # White noise is a camera's own. Grain or sharpening may stand in for finer detail.
        sharper = self._has_more_detail() and (unlike or fit.errors[[GRAIN, SHARPENING]].any())
        doubts = {
            Doubt.FEW_IMAGES: self.count < FEW_IMAGES,
            Doubt.SHARPER: sharper and (unlike or fit.kind is Kind.SHARP),
            Doubt.UNLIKE: unlike and not sharper,
            Doubt.AT_LIMIT: np.mean(fit.camera.radius_range()) > 0.97 * self.reach,
        }
        return tuple(doubt for doubt, holds in doubts.items() if holds)

    def candidates(self) -> list[Fit]:
        """Find a rough blur under a plain sensor, then the tone curve, and refine each kind."""
        none = self._no_camera()
        starts = [with_value(none.theta, RADIUS, share * self.reach) for share in (0.1, 0.3, 0.6)]
        flat = self._simulate(self._best(none, starts, Kind.UNIFORM), self.storage)
        plane = self._best(flat, [flat.theta, *self._planes(flat)], Kind.TILTED)
        light, stored = (
            self._simulate(plane, replace(self.storage, srgb=x)) for x in (True, False)
        )
        costs = [self._solve(x, plane, Kind.TILTED, self.optional).cost for x in (light, stored)]
        tilted = stored if costs[1] < costs[0] - LIGHT_PREFERENCE else light
        fits = {Kind.TILTED: self._refine(tilted, Kind.TILTED, math.inf)}
        for kind, trial in (Kind.UNIFORM, flat), (Kind.SHARP, none):
            hopeless = HOPELESS * min(fit.cost for fit in fits.values())
            fits[kind] = self._refine(replace(trial, fixed=tilted.fixed), kind, hopeless)
        # Where even the best is far off, chance is evidently larger than it was taken to be.
        excess = max(1.0, min(fit.misfit for fit in fits.values()))
        return [
            replace(fit, cost=fit.cost / excess, errors=fit.errors * math.sqrt(excess))
            for fit in fits.values()
        ]

    def _no_camera(self) -> _Trial:
        """Return the sharp images as they are, and the frames' least power as a guess at noise."""
        noise = self.frames.mean[:, self.patches.rings.shape[1] - 1].min() / 2
        plain = replace(self.storage, jpeg_quality=None)
        correction = self.sharp.mean - self.simulation.predict(blur_of(MEANS, self.patches), plain)
        scatter = Scatter(self.frames, self.sharp, self.patches.grid)
        return _Trial(with_value(MEANS, NOISE, noise), self.storage, correction, scatter)

    def _best(self, trial: _Trial, starts: list[np.ndarray], kind: Kind) -> np.ndarray:
        return min((self._solve(trial, x, kind, self.plain) for x in starts), key=by_cost).theta

    def _refine(self, trial: _Trial, kind: Kind, hopeless: float) -> Fit:
        """Solve and simulate in turn, and return the camera whose simulation came nearest."""
        fits: list[Fit] = []
        for _ in range(ROUNDS):
            # Until the blur is about right, the tone and the sharpening would stand in for it.
            optional = self.optional if fits else self.plain
            expected, theta, errors = self._sparse_solve(trial, kind, optional)
            if fits and expected > min(fits[-1].cost - PROGRESS, hopeless):
                break
            trial = self._simulate(theta, trial.fixed)
            residuals = self._residuals(trial, theta)
            cost = np.sum(residuals**2) + np.sum(((theta - MEANS) / SPREADS) ** 2)
            cost += PRICE * np.count_nonzero(errors[OPTIONAL])
            sensor = sensor_of(theta, replace(self.evident, srgb=trial.fixed.srgb))
            sensor = replace(sensor, noise_std=min(sensor.noise_std / self.noise_gain, 1))
            camera = camera_of(theta, self.patches.frame)
            fits.append(
                Fit(kind, camera, float(cost), Cause.DEFOCUS, sensor, errors, misfit(residuals))
            )
        return min(fits, key=by_cost)

    def _sparse_solve(self, trial: _Trial, kind: Kind, used: list[int]) -> _Solution:
        """Put each optional parameter back to 0 unless it is worth its price, the weakest first."""
        best = self._solve(trial, trial.theta, kind, used)
        while used:
            weakest = min(used, key=lambda k: abs(best.theta[k]) / best.errors[k])
            others = [k for k in used if k != weakest]
            simpler = self._solve(trial, best.theta, kind, others)
            if simpler.cost > best.cost + PRICE:
                break
            used, best = others, simpler
        return best._replace(cost=best.cost + PRICE * len(used))

    def _solve(
        self, trial: _Trial, start: np.ndarray, kind: Kind, optional: list[int]
    ) -> _Solution:
        """Return the nearest optimum under a trial's correction."""
        free = [*OF_BLUR[kind], NOISE, *optional]
        bounds = np.r_[np.outer([1, 2, 2], [-self.reach, self.reach]), BOUNDS][free].T
        theta, errors = MEANS.copy(), np.zeros(len(start))

        def residuals(values: np.ndarray) -> np.ndarray:
            theta[free] = values
            return np.r_[self._residuals(trial, theta).ravel(), (theta - MEANS) / SPREADS]

        def jacobian(values: np.ndarray) -> np.ndarray:
            base, steps = residuals(values), np.where(values + 0.02 > bounds[1], -0.01, 0.01)
            return np.array([residuals(values + step) - base for step in np.diag(steps)]).T / steps

        # The cost is flat at a grain of 0, and would never leave it.
        first = with_value(start, GRAIN, max(start[GRAIN], 0.4))[free]
        first = first.clip(bounds[0] + 1e-3, bounds[1] - 1e-3)
        result = optimize.least_squares(
            residuals,
            first,
            jacobian,
            bounds,
            x_scale=np.minimum(SPREADS, 2)[free],
            ftol=3e-3,
            max_nfev=20,
        )
        theta[free] = result.x
        errors[free] = np.sqrt(np.diag(np.linalg.inv(result.jac.T @ result.jac)))
        return _Solution(2 * result.cost, theta, errors)

    def _planes(self, trial: _Trial) -> list[np.ndarray]:
        """Return the best planes of a grid: one whose focus lies in the frame, and one without."""
        patches, sensor = self.patches, sensor_of(trial.theta, trial.fixed)
        ladder, count = self.reach * np.linspace(0, 1, 17) ** 1.5, len(patches.corners)
        blurs = (Blur(np.full(count, radius), np.zeros(2), GRID_SOFTNESS) for radius in ladder)
        table = np.array([self.simulation.predict(blur, sensor) for blur in blurs])
        table += trial.correction - self.frames.mean

        turns, foci = np.radians(range(0, 180, 15)), np.r_[-2, -1, np.linspace(-0.6, 0.6, 9), 1, 2]
        turn, focus, largest = (x.ravel() for x in np.meshgrid(turns, foci, ladder[3:]))
        change = largest / (np.abs(focus) + 0.5)
        thetas = np.tile(with_value(trial.theta, SOFTNESS, GRID_SOFTNESS), (len(turn), 1))
        thetas[:, :SOFTNESS] = (change * [-focus, np.cos(turn), np.sin(turn)]).T
        blur = blur_of(thetas, patches)
        within = NODE_SPREAD * patches.side * np.linalg.norm(blur.gradient, axis=1, keepdims=True)
        rung = np.interp(np.hypot(blur.radii, within), ladder, np.arange(len(ladder)) * 0.9999)
        below, share, places = rung.astype(int), rung[..., None] % 1, np.arange(count)
        differences = (1 - share) * table[below, places] + share * table[below + 1, places]
        costs = np.sum(trial.scatter.whitened(differences) ** 2, axis=(1, 2))
        inside = np.abs(focus) < 0.4
        return [thetas[part][costs[part].argmin()] for part in (inside, ~inside)]

    def _residuals(self, trial: _Trial, theta: np.ndarray) -> np.ndarray:
        predicted = self._predict(theta, trial.fixed) + trial.correction
        return trial.scatter.whitened(predicted - self.frames.mean)

    def _predict(self, theta: np.ndarray, fixed: Sensor) -> np.ndarray:
        return self.simulation.predict(blur_of(theta, self.patches), sensor_of(theta, fixed))

    def _simulate(self, theta: np.ndarray, fixed: Sensor) -> _Trial:
        features = self.simulation.simulate(blur_of(theta, self.patches), sensor_of(theta, fixed))
        shots = Sample.of(features, self.patches.grid)
        scatter = Scatter(self.frames, shots, self.patches.grid)
        return _Trial(theta, fixed, shots.mean - self._predict(theta, fixed), scatter)

    def _has_more_detail(self) -> bool:
        """Compare the middle rings with the lowest. The exposure moves both alike."""
        rings, contrast = self.patches.rings.shape[1], np.zeros(self.frames.mean.shape[1])
        contrast[rings // 2 : rings - 2] = 1 / (rings - 2 - rings // 2)
        contrast[0] = -1
        excess = contrast @ (self.frames.mean - self.sharp.mean).mean(axis=0)
        variance = sum(
            contrast @ x.covariances[0] @ contrast / x.count for x in (self.frames, self.sharp)
        )
        return bool(excess > max(SHARPER_POWER, 3 * math.sqrt(variance)))

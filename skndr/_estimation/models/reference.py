"""A model of frames whose like the user has in focus, so that no model of scenes is needed.

It is indirect inference (Gouriéroux, Monfort and Renault, 1993): the camera is the one behind which
the sharp images have the same mean features as the frames, by Mahalanobis distance. Least squares
runs on `Simulation.predict`. After each run `Simulation.simulate` measures that prediction's error,
which the next run allows for, so that clipping, linear light and JPEG count as they really act.
"""

import math
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._arrays.images import Images
from ..._optics.camera import Camera
from ..._optics.psf import RADIUS_PER_RADIAN
from ..._optics.sensor import Sensor
from ..._optics.spread import Uncertainty
from ..compression import jpeg_quality
from ..patches import LEVELS, SHAPES, Patches, mixture
from ..scatter import Sample, Scatter, misfit
from ..thresholds import FEW_IMAGES, SHARPER_POWER, UNLIKE_MISFIT
from ..verdict import Candidate, Doubt, Kind
from .simulation import Blur, Simulation

#: The parameters: the signed radius in the middle, its change from top to bottom and from left to
#: right, the softness, and then those of the sensor. Noise, exposure and gamma are logarithms.
RADIUS, DOWN, ACROSS, SOFTNESS, NOISE, GRAIN, SHARPENING, EXPOSURE, GAMMA, BLACK = range(10)
BLUR = {
    Kind.SHARP: [],
    Kind.UNIFORM: [RADIUS, SOFTNESS],
    Kind.TILTED: [RADIUS, DOWN, ACROSS, SOFTNESS],
}
#: What most cameras leave at 0. Each stays there unless that raises the cost by this much.
OPTIONAL, OPTIONAL_GAIN = (BLACK, GAMMA, SHARPENING, GRAIN, EXPOSURE), 9.0
#: The Gaussian prior on the parameters, and the bounds of those from the softness on.
MEANS = np.array([0, 0, 0, 0.15, -5.5, 0, 0, 0, 0, 0])
SPREADS = np.array([100, 100, 100, 0.5, 3, 1, 0.7, 0.7, 0.3, 0.1])
BOUNDS = np.array([(0, 1), (-13, -1), (0, 2), (0, 3), (-3, 3), (-1, 1), (-0.5, 0.5)])
#: The largest radius that can be measured, as a share of a patch's side.
REACH = 0.42
#: A lens blurs light. The stored values must lower the cost by this much to be taken instead.
LIGHT_PREFERENCE = 4.0
#: The most simulations by which one kind is refined, and the fall in cost that is worth another.
ROUNDS, PROGRESS = 4, 3.0
by_cost = attrgetter("cost")


@dataclass(frozen=True, eq=False)
class Fit(Candidate):
    sensor: Sensor
    theta: np.ndarray
    #: The standard error of each parameter, which is 0 for those that are held.
    errors: np.ndarray
    misfit: float

    @property
    def uncertainty(self) -> Uncertainty:
        radius, down, across, softness, noise, grain, sharpening, exposure, gamma, black = (
            self.errors
        )
        sensor = {
            "exposure": exposure * self.sensor.exposure,
            "gamma": gamma * self.sensor.gamma,
            "black_level": black,
            "noise_std": noise * self.sensor.noise_std,
            "noise_grain": grain,
            "sharpening": sharpening,
        }
        return Uncertainty(radius, math.hypot(down, across), softness, sensor)


@dataclass(frozen=True, eq=False)
class _Trial:
    """A simulated camera."""

    theta: np.ndarray
    srgb: bool
    #: The simulation's mean features less the prediction's.
    correction: np.ndarray
    scatter: Scatter


class _Solution(NamedTuple):
    cost: float
    theta: np.ndarray
    errors: np.ndarray


class ReferenceModel:
    def __init__(self, frames: Images, sharp: Images, bit_depth: int, patches: Patches) -> None:
        self.patches, self.count = patches, min(len(frames), len(sharp))
        self.reach = REACH * patches.side
        seen = patches.cut(frames)
        self.frames = Sample.of(patches.features_of(seen), patches.grid)
        self.simulation = Simulation(patches.cut(sharp, patches.margin), patches)
        self.sharp = Sample.of(self.simulation.sharp, patches.grid)
        quality = jpeg_quality(patches.on_blocks(seen))
        self.storage = Sensor(bit_depth=bit_depth, jpeg_quality=quality)
        # JPEG shapes the noise itself, and hides what it was like before.
        self.optional = [k for k in OPTIONAL if not (quality and k == GRAIN)]
        self.plain = [k for k in self.optional if k in (GRAIN, EXPOSURE)]
        # Each channel gets noise of its own, which their mixture averages.
        self.noise_gain = float(np.linalg.norm(mixture(frames.shape[1])))
        self.places = (patches.corners + patches.side / 2) / patches.frame - 0.5
        self._fits = self._search()

    def fit(self, kind: Kind) -> Fit:
        return self._fits[kind]

    def doubts(self, candidate: Candidate) -> tuple[Doubt, ...]:
        fit = self._fits[candidate.kind]
        unlike = fit.misfit > UNLIKE_MISFIT
        # White noise is a camera's own. Grain or sharpening may stand in for finer detail.
        sharper = self._has_more_detail() and (unlike or fit.theta[[GRAIN, SHARPENING]].any())
        doubts = {
            Doubt.FEW_IMAGES: self.count < FEW_IMAGES,
            Doubt.SHARPER: sharper and (unlike or fit.kind is Kind.SHARP),
            Doubt.UNLIKE: unlike and not sharper,
            Doubt.AT_LIMIT: np.abs(self._blur(fit.theta).radii).max() > 0.97 * self.reach,
        }
        return tuple(doubt for doubt, holds in doubts.items() if holds)

    def _search(self) -> dict[Kind, Fit]:
        """Find a rough blur under a plain sensor, then the tone curve, and then refine each kind."""
        plain = self.plain
        theta = _with(MEANS, NOISE, self.frames.mean[:, -LEVELS - SHAPES - 1].min() / 2)
        unchanged = self.simulation.predict(
            self._blur(MEANS), replace(self.storage, jpeg_quality=None)
        )
        none = _Trial(
            theta,
            True,
            self.sharp.mean - unchanged,
            Scatter(self.frames, self.sharp, self.patches.grid),
        )
        starts = [_with(theta, RADIUS, share * self.reach) for share in (0.1, 0.3, 0.6)]
        flat = min((self._solve(none, x, Kind.UNIFORM, plain) for x in starts), key=by_cost).theta
        trial = self._simulate(flat, srgb=True)
        starts = [flat, *self._planes(trial)]
        plane = min((self._solve(trial, x, Kind.TILTED, plain) for x in starts), key=by_cost).theta
        light, stored = (self._simulate(plane, srgb) for srgb in (True, False))
        costs = [self._solve(x, plane, Kind.TILTED, self.optional).cost for x in (light, stored)]
        best = stored if costs[1] < costs[0] - LIGHT_PREFERENCE else light
        fits = {
            Kind.SHARP: self._refine(replace(none, srgb=best.srgb), Kind.SHARP),
            Kind.UNIFORM: self._refine(replace(trial, srgb=best.srgb), Kind.UNIFORM),
            Kind.TILTED: self._refine(best, Kind.TILTED),
        }
        # Where even the best is far off, chance is evidently larger than it was taken to be.
        excess = max(1.0, min(fit.misfit for fit in fits.values()))
        return {
            kind: replace(fit, cost=fit.cost / excess, errors=fit.errors * math.sqrt(excess))
            for kind, fit in fits.items()
        }

    def _refine(self, trial: _Trial, kind: Kind) -> Fit:
        """Solve and simulate in turn, and return the camera whose simulation came nearest."""
        fits: list[Fit] = []
        for _ in range(ROUNDS):
            # Until the blur is about right, the tone and the sharpening would stand in for it.
            forecast, theta, errors = self._sparse_solve(
                trial, kind, self.optional if fits else self.plain
            )
            if fits and forecast > fits[-1].cost - PROGRESS:
                break
            trial = self._simulate(theta, trial.srgb)
            residuals, sensor = self._residuals(trial, theta), self._sensor(theta, trial.srgb)
            cost = np.sum(residuals**2) + np.sum(((theta - MEANS) / SPREADS) ** 2)
            cost += OPTIONAL_GAIN * np.count_nonzero(errors[list(OPTIONAL)])
            sensor = replace(sensor, noise_std=min(sensor.noise_std / self.noise_gain, 1))
            camera = self._camera(theta, kind)
            fits.append(Fit(kind, camera, float(cost), sensor, theta, errors, misfit(residuals)))
        return min(fits, key=by_cost)

    def _sparse_solve(self, trial: _Trial, kind: Kind, used: list[int]) -> _Solution:
        """Put each optional parameter back to 0 unless it is worth its price, the weakest first."""
        best = self._solve(trial, trial.theta, kind, used)
        while used:
            weakest = min(used, key=lambda k: abs(best.theta[k]) / best.errors[k])
            others = [k for k in used if k != weakest]
            simpler = self._solve(trial, best.theta, kind, others)
            if simpler.cost > best.cost + OPTIONAL_GAIN:
                break
            used, best = others, simpler
        return best._replace(cost=best.cost + OPTIONAL_GAIN * len(used))

    def _solve(
        self, trial: _Trial, start: np.ndarray, kind: Kind, optional: list[int]
    ) -> _Solution:
        """Return the nearest optimum under a trial's correction."""
        free = [*BLUR[kind], NOISE, *optional]
        bounds = np.r_[np.outer([1, 2, 2], [-self.reach, self.reach]), BOUNDS][free].T
        theta, errors = MEANS.copy(), np.zeros(len(start))

        def residuals(values: np.ndarray) -> np.ndarray:
            theta[free] = values
            return np.r_[self._residuals(trial, theta).ravel(), (theta - MEANS) / SPREADS]

        def jacobian(values: np.ndarray) -> np.ndarray:
            # Steps this large also see a grain or a radius that starts from 0.
            base, steps = residuals(values), np.where(values + 0.02 > bounds[1], -0.01, 0.01)
            return np.array([residuals(values + step) - base for step in np.diag(steps)]).T / steps

        first = _with(start, GRAIN, max(start[GRAIN], 0.4))[free].clip(
            bounds[0] + 1e-3, bounds[1] - 1e-3
        )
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
        ladder = self.reach * np.linspace(0, 1, 17) ** 1.5
        sensor, count = self._sensor(trial.theta, trial.srgb), len(self.places)
        table = [
            self.simulation.predict(Blur(np.full(count, r), np.zeros(2), 0.3), sensor)
            for r in ladder
        ]
        table = np.array(table) + trial.correction - self.frames.mean
        foci, sizes = np.r_[-2, -1, np.linspace(-0.6, 0.6, 9), 1, 2], ladder[3:]
        turn, focus, size = (
            x.ravel() for x in np.meshgrid(np.radians(range(0, 180, 15)), foci, sizes)
        )
        slope = size / (np.abs(focus) + 0.5)
        thetas = np.tile(_with(trial.theta, SOFTNESS, 0.3), (len(turn), 1))
        thetas[:, :SOFTNESS] = (slope * [-focus, np.cos(turn), np.sin(turn)]).T
        radii = np.hypot(
            self._blur(thetas).radii,
            self.patches.side / 7 * slope[:, None] / min(self.patches.frame),
        )
        rung = np.interp(radii, ladder, np.arange(len(ladder)) * 0.9999)
        below, share, places = rung.astype(int), rung[..., None] % 1, np.arange(count)
        differences = (1 - share) * table[below, places] + share * table[below + 1, places]
        costs = np.sum(trial.scatter.whitened(differences) ** 2, axis=(1, 2))
        inside = np.abs(focus) < 0.4
        return [thetas[part][costs[part].argmin()] for part in (inside, ~inside)]

    def _residuals(self, trial: _Trial, theta: np.ndarray) -> np.ndarray:
        predicted = self._predict(theta, trial.srgb) + trial.correction
        return trial.scatter.whitened(predicted - self.frames.mean)

    def _predict(self, theta: np.ndarray, srgb: bool) -> np.ndarray:
        return self.simulation.predict(self._blur(theta), self._sensor(theta, srgb))

    def _simulate(self, theta: np.ndarray, srgb: bool) -> _Trial:
        features = self.simulation.simulate(self._blur(theta), self._sensor(theta, srgb))
        shots = Sample.of(features, self.patches.grid)
        scatter = Scatter(self.frames, shots, self.patches.grid)
        return _Trial(theta, srgb, shots.mean - self._predict(theta, srgb), scatter)

    def _blur(self, theta: np.ndarray) -> Blur:
        change = theta[..., DOWN : ACROSS + 1]
        radii = theta[..., [RADIUS]] + change @ self.places.T
        return Blur(radii, change / self.patches.frame, theta[..., SOFTNESS])

    def _sensor(self, theta: np.ndarray, srgb: bool) -> Sensor:
        return replace(
            self.storage,
            srgb=srgb,
            exposure=math.exp(theta[EXPOSURE]),
            gamma=math.exp(theta[GAMMA]),
            black_level=float(theta[BLACK]),
            noise_std=math.exp(theta[NOISE]),
            noise_grain=float(theta[GRAIN]),
            sharpening=float(theta[SHARPENING]),
        )

    def _camera(self, theta: np.ndarray, kind: Kind) -> Camera:
        camera = Camera(self.patches.frame, softness=float(theta[SOFTNESS]))
        down, across = theta[DOWN : ACROSS + 1] / self.patches.frame
        if kind is Kind.SHARP:
            return camera
        if not (slope := math.hypot(down, across)):
            return camera.with_uniform_blur(abs(float(theta[RADIUS])))
        # The radius has no sign, so a turn of 180 degrees can bring the angle into -45..135.
        turns, angle = divmod(math.degrees(math.atan2(across, down)) + 45, 180)
        camera = replace(camera, d=slope / RADIUS_PER_RADIAN, angle=angle - 45)
        return replace(camera, n0=camera.focus - (-1) ** turns * float(theta[RADIUS]) / slope)

    def _has_more_detail(self) -> bool:
        """Compare the middle rings with the lowest, which neither noise nor exposure changes."""
        rings, contrast = self.patches.rings.shape[1], np.zeros(self.frames.mean.shape[1])
        contrast[rings // 2 : rings - 2] = 1 / (rings - 2 - rings // 2)
        contrast[0] = -1
        excess = contrast @ (self.frames.mean - self.sharp.mean).mean(axis=0)
        variance = sum(
            contrast @ x.covariances[0] @ contrast / x.count for x in (self.frames, self.sharp)
        )
        return bool(excess > max(SHARPER_POWER, 3 * math.sqrt(variance)))


def _with(theta: np.ndarray, index: int, value: float) -> np.ndarray:
    return np.where(np.arange(len(theta)) == index, value, theta)

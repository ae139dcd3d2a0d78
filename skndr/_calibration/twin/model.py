"""The camera behind which the sharp images have the same mean features as the frames.

This is indirect inference (Gouriéroux, Monfort and Renault, 1993), by Mahalanobis distance. Least
squares runs on `Simulation.predict`. After each run `Simulation.simulate` measures its error,
which the next run allows for. So clipping, linear light and JPEG count as they really act.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._arrays.channels import mixture
from ..._arrays.images import Images
from ..._camera.effect import declared
from ..._camera.effects import Jpeg, Noise, Rounding
from ..._camera.model import Camera
from ..decide import by_cost
from ..patches import Patches
from ..scatter import Sample, Scatter, misfit
from ..thresholds import FEW_IMAGES
from ..verdict import BlurCandidate, Cause, Doubt, Kind
from .parameters import (
    BOUNDS,
    EARLY,
    INDEX,
    MEANS,
    OF_BLUR,
    OPTIONAL,
    RADIUS,
    REQUIRED,
    SOFTNESS,
    SPREADS,
    STARTS,
    blur_of,
    camera_of,
    errors_by_name,
    optics_of,
    values_of,
    with_value,
)
from .simulation import NODE_SPREAD, PatchBlur, Sensed, Simulation
from .thresholds import BLUR_GAIN, LEAST_RADIUS, LEAST_TILT, SHARPER_POWER, TILT_GAIN, UNLIKE_MISFIT

#: The largest radius that can be measured, as a share of a patch's side.
REACH = 0.42
#: What each optional parameter adds to the cost, so that it stays at 0 unless the frames show it.
PENALTY = 9.0
#: A lens blurs light. The stored values must lower the cost by this much to be taken instead.
LIGHT_PREFERENCE = 4.0
#: The most simulations by which one kind is refined, and the fall in cost that is worth another.
ROUNDS, PROGRESS = 4, 3.0
#: Nor is a kind refined that would still cost so many times as much as another.
HOPELESS = 2.5
#: The softness at which a grid of planes is searched.
GRID_SOFTNESS = 0.3
OF_NOISE = [INDEX[name] for name in declared(Noise) if name in INDEX]
#: White noise is a camera's own. These may stand in for detail that the sharp images lack.
FINE_DETAIL = ["sharpening", *(x for x in declared(Noise) if INDEX.get(x) in OPTIONAL)]


@dataclass(frozen=True, eq=False)
class CameraFit(BlurCandidate):
    camera: Camera
    #: The standard error of each parameter, which is 0 for those that are held.
    errors: dict[str, float]
    misfit: float


@dataclass(frozen=True, eq=False)
class _Trial:
    """A simulated camera."""

    theta: np.ndarray
    #: Holds what is not in ``theta``.
    fixed: Camera
    #: The simulation's mean features less the prediction's.
    correction: np.ndarray
    scatter: Scatter


class _Solution(NamedTuple):
    cost: float
    theta: np.ndarray
    errors: np.ndarray


class ReferenceModel:
    def __init__(
        self, frames: Images, sharp: Images, evident: Camera, patches: Patches, is_paired: bool
    ) -> None:
        """``evident`` holds what the frames show of the sensor without any model."""
        self.patches, self.count = patches, min(len(frames), len(sharp))
        self.is_paired, self.reach = is_paired, REACH * patches.side
        self.frames = self._sample(patches.features_in(frames))
        self.simulation = Simulation(patches.luminance(sharp, patches.margin), patches)
        self.sharp = self._sample(self.simulation.sharp)
        # The model sees the luminance, in which the channels' own noise and rounding average out.
        noise, rounding = evident.find(Noise), evident.find(Rounding)
        share, own = noise.noise_correlation if noise else 0, np.sum(mixture(frames.shape[1]) ** 2)
        self.evident, self.noise_gain = evident, math.sqrt(own + share * (1 - own))
        bit_depth = rounding.bit_depth if rounding else None
        if bit_depth and self.noise_gain < 0.99:
            bit_depth += 1
        self.storage = replace(evident.at({"bit_depth": bit_depth}), srgb=True)
        # JPEG shapes the noise itself, and hides what it was like before.
        self.optional = [k for k in OPTIONAL if not (evident.find(Jpeg) and k in OF_NOISE)]
        self.plain = [k for k in self.optional if k in EARLY]
        # Each step of a Jacobian changes either the blur or the sensor, and the other is kept.
        self._transfers: Callable[..., np.ndarray] = functools.lru_cache(32)(self._transfer)
        self._sensors: Callable[..., Sensed] = functools.lru_cache(32)(self._sensor)

    def margin(self, richer: CameraFit, simpler: CameraFit) -> float:
        least, largest = richer.optics.radius_range()
        if largest < LEAST_RADIUS:
            return math.inf
        if richer.kind is Kind.UNIFORM:
            return BLUR_GAIN
        return TILT_GAIN if largest - least >= LEAST_TILT else math.inf

    def best_psf(self, leader: CameraFit, candidates: list[CameraFit]) -> CameraFit:
        return leader  # the softness is fitted with the rest

    def doubts(self, fit: CameraFit) -> tuple[Doubt, ...]:
        unlike = fit.misfit > UNLIKE_MISFIT
        sharper = self._has_more_detail() and (unlike or any(map(fit.errors.get, FINE_DETAIL)))
        doubts = {
            Doubt.FEW_IMAGES: self.count < FEW_IMAGES and not self.is_paired,
            Doubt.SHARPER: sharper and (unlike or fit.kind is Kind.SHARP),
            Doubt.UNLIKE: unlike and not sharper,
            Doubt.AT_LIMIT: np.mean(fit.optics.radius_range()) > 0.97 * self.reach,
        }
        return tuple(doubt for doubt, holds in doubts.items() if holds)

    def candidates(self) -> list[CameraFit]:
        """Find a rough blur under a plain sensor, then the tone curve, and refine each kind."""
        none = self._no_camera()
        starts = [with_value(none.theta, RADIUS, share * self.reach) for share in (0.1, 0.3, 0.6)]
        flat = self._simulate(self._best(none, starts, Kind.UNIFORM), self.storage)
        plane = self._best(flat, [flat.theta, *self._planes(flat)], Kind.TILTED)
        # Each start has a handicap. A wrong blur can hide in a soft spot, so a disc is tried too.
        rivals = [(plane, True, 0.0), (plane, False, LIGHT_PREFERENCE)]
        if plane[SOFTNESS] > 2 * GRID_SOFTNESS:
            rivals.append((with_value(plane, SOFTNESS, MEANS[SOFTNESS]), True, 0.0))
        trials = {
            self._simulate(theta, replace(self.storage, srgb=srgb)): handicap
            for theta, srgb, handicap in rivals
        }
        tilted = min(
            trials,
            key=lambda x: self._solve(x, x.theta, Kind.TILTED, self.optional).cost + trials[x],
        )
        fits = {Kind.TILTED: self._refine(tilted, Kind.TILTED, math.inf)}
        for kind, trial in (Kind.UNIFORM, flat), (Kind.SHARP, none):
            hopeless = HOPELESS * min(fit.cost for fit in fits.values())
            fits[kind] = self._refine(replace(trial, fixed=tilted.fixed), kind, hopeless)
        # Where even the best is far off, chance is evidently larger than it was taken to be.
        excess = max(1.0, min(fit.misfit for fit in fits.values()))
        return [_discounted(fit, excess) for fit in fits.values()]

    def _sample(self, features: np.ndarray) -> Sample:
        sample = Sample.of(features, self.patches.grid)
        return sample.as_paired() if self.is_paired else sample

    def _no_camera(self) -> _Trial:
        """Return the sharp images as they are, and the frames' least power as a guess at noise."""
        noise = self.frames.mean[:, self.patches.rings.shape[1] - 1].min() / 2
        plain, grid = self.storage.at({"jpeg_quality": None}), self.patches.grid
        blur, sensor = self._transfer(*MEANS[: SOFTNESS + 1]), self.simulation.sensed(plain)
        correction = self.sharp.mean - self.simulation.predict(blur, sensor)
        theta = with_value(MEANS, INDEX["noise_std"], noise)
        return _Trial(theta, self.storage, correction, Scatter(self.frames, self.sharp, grid))

    def _best(self, trial: _Trial, starts: list[np.ndarray], kind: Kind) -> np.ndarray:
        return min((self._solve(trial, x, kind, self.plain) for x in starts), key=by_cost).theta

    def _refine(self, trial: _Trial, kind: Kind, hopeless: float) -> CameraFit:
        """Solve and simulate in turn, and return the camera whose simulation came nearest."""
        fits: list[CameraFit] = []
        for _ in range(ROUNDS):
            # Until the blur is about right, the tone and the sharpening would stand in for it.
            optional = self.optional if fits else self.plain
            expected, theta, errors = self._sparse_solve(trial, kind, optional)
            if fits and expected > min(fits[-1].cost - PROGRESS, hopeless):
                break
            trial = self._simulate(theta, trial.fixed)
            residuals = self._residuals(trial, theta)
            cost = np.sum(residuals**2) + np.sum(((theta - MEANS) / SPREADS) ** 2)
            cost += PENALTY * np.count_nonzero(errors[OPTIONAL])
            camera = camera_of(theta, replace(self.evident, srgb=trial.fixed.srgb))
            camera = camera.scaled({"noise_std": 1 / self.noise_gain})
            optics, named = optics_of(theta, self.patches.frame), errors_by_name(errors, theta)
            left = misfit(residuals)
            fits.append(CameraFit(kind, optics, float(cost), Cause.DEFOCUS, camera, named, left))
        return min(fits, key=by_cost)

    def _sparse_solve(self, trial: _Trial, kind: Kind, used: list[int]) -> _Solution:
        """Drop each optional parameter that gains less than its penalty, the weakest first."""
        best = self._solve(trial, trial.theta, kind, used)
        # Where even the richest camera is far off, a gain must stand out from that.
        penalty = PENALTY * max(1, misfit(self._residuals(trial, best.theta)) / UNLIKE_MISFIT) ** 2
        while used:
            weakest = min(used, key=lambda k: abs(best.theta[k]) / best.errors[k])
            others = [k for k in used if k != weakest]
            simpler = self._solve(trial, best.theta, kind, others)
            if simpler.cost > best.cost + penalty:
                break
            used, best = others, simpler
        return best._replace(cost=best.cost + PENALTY * len(used))

    def _solve(
        self, trial: _Trial, start: np.ndarray, kind: Kind, optional: list[int]
    ) -> _Solution:
        """Return the nearest optimum under a trial's correction."""
        free = [*OF_BLUR[kind], *REQUIRED, *optional]
        bounds = np.r_[np.outer([1, 2, 2], [-self.reach, self.reach]), BOUNDS][free].T
        theta, errors = MEANS.copy(), np.zeros(len(start))

        def residuals(values: np.ndarray) -> np.ndarray:
            theta[free] = values
            return np.r_[self._residuals(trial, theta).ravel(), (theta - MEANS) / SPREADS]

        def jacobian(values: np.ndarray) -> np.ndarray:
            base, steps = residuals(values), np.where(values + 0.02 > bounds[1], -0.01, 0.01)
            return np.array([residuals(values + step) - base for step in np.diag(steps)]).T / steps

        first = np.maximum(start, STARTS)[free].clip(bounds[0] + 1e-3, bounds[1] - 1e-3)
        options = {"x_scale": np.minimum(SPREADS, 2)[free], "ftol": 3e-3, "max_nfev": 20}
        result = optimize.least_squares(residuals, first, jacobian, bounds, **options)
        theta[free] = result.x
        errors[free] = np.sqrt(np.diag(np.linalg.inv(result.jac.T @ result.jac)))
        return _Solution(2 * result.cost, theta, errors)

    def _planes(self, trial: _Trial) -> list[np.ndarray]:
        """Return the best planes of a grid: one whose focus lies in the frame, and one without."""
        patches, simulation = self.patches, self.simulation
        sensor = simulation.sensed(trial.fixed.at(values_of(trial.theta)))
        ladder, count = self.reach * np.linspace(0, 1, 17) ** 1.5, len(patches.corners)
        blurs = (PatchBlur(np.full(count, radius), np.zeros(2), GRID_SOFTNESS) for radius in ladder)
        table = np.array([simulation.predict(simulation.transfer(x), sensor) for x in blurs])
        table += trial.correction - self.frames.mean

        turns, foci = np.radians(range(0, 180, 15)), np.r_[-2, -1, np.linspace(-0.6, 0.6, 9), 1, 2]
        turn, focus, largest = (x.ravel() for x in np.meshgrid(turns, foci, ladder[3:]))
        change = largest / (np.abs(focus) + 0.5)
        thetas = np.tile(with_value(trial.theta, SOFTNESS, GRID_SOFTNESS), (len(turn), 1))
        thetas[:, :SOFTNESS] = (change * [-focus, np.cos(turn), np.sin(turn)]).T
        blur = blur_of(thetas, patches)
        within = NODE_SPREAD * patches.side * np.linalg.norm(blur.gradient, axis=1, keepdims=True)
        level = np.interp(np.hypot(blur.radii, within), ladder, np.arange(len(ladder)) * 0.9999)
        below, share, places = level.astype(int), level[..., None] % 1, np.arange(count)
        differences = (1 - share) * table[below, places] + share * table[below + 1, places]
        costs = np.sum(trial.scatter.whitened(differences) ** 2, axis=(1, 2))
        inside = np.abs(focus) < 0.4
        return [thetas[part][costs[part].argmin()] for part in (inside, ~inside)]

    def _residuals(self, trial: _Trial, theta: np.ndarray) -> np.ndarray:
        predicted = self._predict(theta, trial.fixed) + trial.correction
        return trial.scatter.whitened(predicted - self.frames.mean)

    def _predict(self, theta: np.ndarray, fixed: Camera) -> np.ndarray:
        of_blur, of_sensor = np.split(theta, [SOFTNESS + 1])
        transfer, sensor = self._transfers(*of_blur), self._sensors(fixed, *of_sensor)
        return self.simulation.predict(transfer, sensor)

    def _transfer(self, *of_blur: float) -> np.ndarray:
        return self.simulation.transfer(blur_of(np.array(of_blur), self.patches))

    def _sensor(self, fixed: Camera, *of_sensor: float) -> Sensed:
        theta = np.r_[MEANS[: SOFTNESS + 1], of_sensor]
        return self.simulation.sensed(fixed.at(values_of(theta)))

    def _simulate(self, theta: np.ndarray, fixed: Camera) -> _Trial:
        blur, camera = blur_of(theta, self.patches), fixed.at(values_of(theta))
        shots = self._sample(self.simulation.simulate(blur, camera))
        scatter = Scatter(self.frames, shots, self.patches.grid)
        return _Trial(theta, fixed, shots.mean - self._predict(theta, fixed), scatter)

    def _has_more_detail(self) -> bool:
        """Compare the middle rings with the lowest. The exposure moves both alike."""
        rings, contrast = self.patches.rings.shape[1], np.zeros(self.frames.mean.shape[1])
        contrast[rings // 2 : rings - 2] = 1 / (rings - 2 - rings // 2)
        contrast[0] = -1
        excess = contrast @ (self.frames.mean - self.sharp.mean).mean(axis=0)
        both = self.frames, self.sharp
        variance = sum(contrast @ x.covariances[0] @ contrast / x.count for x in both)
        return bool(excess > max(SHARPER_POWER, 3 * math.sqrt(variance)))


def _discounted(fit: CameraFit, excess: float) -> CameraFit:
    """Return the fit if the variances of chance are so many times as large."""
    errors = {name: error * math.sqrt(excess) for name, error in fit.errors.items()}
    return replace(fit, cost=fit.cost / excess, errors=errors)

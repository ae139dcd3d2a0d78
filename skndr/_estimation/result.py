"""A blur together with the noise and the prior that go with it, as a restoration needs them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._methods.prior import TYPICAL, Prior, principal_colours
from .._optics.camera import Camera
from .._optics.psf import RADIUS_PER_RADIAN
from .geometry import Unknowns, squared, tidy
from .measurement import Measurement, light_of, measure, refined_lens
from .models.vote import Survey
from .problem import Problem
from .thresholds import LOST_SHARE
from .verdict import Candidate, Doubt, Kind, Verdict

#: A blur that is off by a percent or two misses noise-free data by this share of its range.
ESTIMATION_ERROR = 0.002


@dataclass(frozen=True)
class Estimate:
    camera: Camera
    #: False if a blur was looked for and none found.
    blurred: bool
    noise: float
    #: The misfit for a restoration to allow: the noise, and any error of estimation.
    mismatch: float
    #: It also says whether the blur acted on light.
    prior: Prior
    measurement: Measurement | None
    doubts: tuple[Doubt, ...] = ()
    #: None if nothing was open, or the images could not show it.
    survey: Survey | None = None
    verdict: Verdict[Candidate] | None = None

    @property
    def reach(self) -> float:
        """The largest radius that could have been found."""
        reach = self.survey.reach if self.survey else math.inf
        if self.measurement and self.camera.softness is None:
            return max(reach, RADIUS_PER_RADIAN * self.measurement.model.reach)
        return reach

    @property
    def plane(self) -> Camera:
        """The camera, or the plane that comes nearest to a map of radii that was found."""
        if self.survey and self.camera.depth_map is not self.survey.problem.camera.depth_map:
            return tidy(self.survey.plane, self.survey.unknowns)
        return self.camera


def as_given(images: np.ndarray, problem: Problem, needs_noise: bool) -> Estimate:
    """Take the given d, with the focus in the middle unless that is given too, or else no blur."""
    blurred = not problem.unknowns.d
    camera = problem.camera if blurred else replace(problem.camera, softness=None)
    settled = replace(problem, camera=camera, unknowns=Unknowns())
    return replace(_measured(images, settled, needs_noise, 0), blurred=blurred)


def as_voted(images: np.ndarray, survey: Survey, best: Candidate, needs_noise: bool) -> Estimate:
    """Take one of the vote's candidates, refined by a likelihood where that is more precise."""
    problem, unknowns, camera = survey.problem, survey.unknowns, best.camera
    if not best.is_defocus:
        return as_given(images, problem, needs_noise)
    is_papers = camera.softness is None
    if is_papers and best.kind is Kind.UNIFORM and unknowns.angle:
        # Cut PSFs make a tilt look uniform, and the likelihood may yet find it.
        camera = replace(camera, angle=squared(survey.plane).angle)
    settled = replace(problem, camera=camera, srgb=survey.acted_on_light(not is_papers))
    if not is_papers:
        finer = refined_lens(images, settled) if unknowns.geometry else camera
        camera = finer if survey.bears_out(finer, camera, LOST_SHARE) else camera
        settled = replace(settled, camera=camera, unknowns=Unknowns())
    error = ESTIMATION_ERROR if unknowns.geometry else 0
    found = _measured(images, settled, needs_noise or is_papers, error)
    return replace(found, camera=tidy(found.camera, unknowns)) if unknowns.geometry else found


def _measured(images: np.ndarray, problem: Problem, needs_noise: bool, error: float) -> Estimate:
    """``error`` is the misfit to allow for at least, as a share of the images' range."""
    camera, least_noise = problem.camera, problem.noise[0]
    thinned = images[:, :, :: 1 + camera.shape[0] // 1024, :: 1 + camera.shape[1] // 1024]
    light = light_of(thinned, problem.srgb)
    prior = problem.prior or _typical_prior(light, camera.shape, problem.srgb)
    noise = least_noise if needs_noise else max(least_noise, 2 * ESTIMATION_ERROR)
    if measured := measure(images, problem, prior.colours) if needs_noise else None:
        camera, noise = measured.fit.camera, measured.noise
        prior = problem.prior or replace(prior, weights=measured.model.spectra(measured.fit))
    mismatch = max(noise, error * min(float(np.ptp(light)), 1))
    return Estimate(camera, True, noise, mismatch, prior, measured)


def _typical_prior(light: np.ndarray, shape: tuple[int, int], srgb: bool) -> Prior:
    colours = principal_colours(light[:: 1 + light.size // 2**20])
    mean = (colours @ light.mean(axis=(0, 2, 3), dtype=float))[:, None, None]
    weights = np.tile(TYPICAL, (len(colours), 1))
    return Prior(shape, colours, mean, weights, srgb=srgb)

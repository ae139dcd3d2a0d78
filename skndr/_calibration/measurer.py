"""Measuring the noise and the scene's spectrum under a blur, which makes it an estimate."""

from dataclasses import replace

import numpy as np

from .._restoration.prior import TYPICAL, Prior, principal_colours
from .geometry import Unknowns, squared, tidy
from .measurement import light_of, measure, refined_lens
from .patch_classifier import Evidence
from .problem import Problem
from .result import ESTIMATION_ERROR, Estimate
from .thresholds import LOST_SHARE
from .verdict import BlurCandidate, Kind


class Measurer:
    def __init__(self, images: np.ndarray, problem: Problem, needs_noise: bool) -> None:
        """Without ``needs_noise``, a lens's noise and spectrum are guessed, which is faster."""
        self.images, self.problem, self.needs_noise = images, problem, needs_noise
        self._estimates: dict[BlurCandidate, Estimate] = {}

    def as_given(self) -> Estimate:
        """Take the given d, with the focus in the middle unless that is given too, or no blur."""
        problem, blurred = self.problem, not self.problem.unknowns.d
        optics = problem.optics if blurred else replace(problem.optics, softness=None)
        settled = replace(problem, optics=optics, unknowns=Unknowns())
        return replace(self._measured(settled, self.needs_noise, 0), blurred=blurred)

    def under(self, candidate: BlurCandidate, evidence: Evidence) -> Estimate:
        """Take a candidate, refined by a likelihood where that is more precise."""
        if candidate not in self._estimates:
            found = self._refined(candidate, evidence) if candidate.is_defocus else self.as_given()
            self._estimates[candidate] = found
        return self._estimates[candidate]

    def _refined(self, candidate: BlurCandidate, evidence: Evidence) -> Estimate:
        unknowns, optics = self.problem.unknowns, candidate.optics
        is_papers = optics.softness is None
        if is_papers and candidate.kind is Kind.UNIFORM and unknowns.angle:
            # Cut PSFs make a tilt look uniform, and the likelihood may yet find it.
            optics = replace(optics, angle=squared(evidence.plane).angle)
        settled = replace(self.problem, optics=optics, srgb=evidence.acted_on_light(not is_papers))
        if not is_papers:
            finer = refined_lens(self.images, settled) if unknowns.geometry else optics
            optics = finer if evidence.bears_out(finer, optics, LOST_SHARE) else optics
            if evidence.may_include_the_subject(candidate.optics):
                optics = evidence.lens_part(optics)
            settled = replace(settled, optics=optics, unknowns=Unknowns())
        error = ESTIMATION_ERROR if unknowns.geometry else 0
        found = self._measured(settled, self.needs_noise or is_papers, error)
        return replace(found, optics=tidy(found.optics, unknowns)) if unknowns.geometry else found

    def _measured(self, problem: Problem, needs_noise: bool, error: float) -> Estimate:
        """``error`` is the misfit to allow for at least, as a share of the images' range."""
        optics, least_noise = problem.optics, problem.noise[0]
        rows, cols = (slice(None, None, 1 + side // 1024) for side in optics.shape)
        light = light_of(self.images[:, :, rows, cols], problem.srgb)
        prior = problem.prior or _typical_prior(light, optics.shape, problem.srgb)
        noise = least_noise if needs_noise else max(least_noise, 2 * ESTIMATION_ERROR)
        measured = measure(self.images, problem, prior.colours) if needs_noise else None
        if measured:
            optics, noise = measured.fit.optics, measured.noise
            prior = problem.prior or replace(prior, weights=measured.model.spectra(measured.fit))
        mismatch = max(noise, error * min(float(np.ptp(light)), 1))
        return Estimate(optics, True, noise, mismatch, prior, measured)


def _typical_prior(light: np.ndarray, shape: tuple[int, int], srgb: bool) -> Prior:
    colours = principal_colours(light[:: 1 + light.size // 2**20])
    mean = (colours @ light.mean(axis=(0, 2, 3), dtype=float))[:, None, None]
    weights = np.tile(TYPICAL, (len(colours), 1))
    return Prior(shape, colours, mean, weights, srgb=srgb)

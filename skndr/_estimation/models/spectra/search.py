"""Fitting the patches' spectra, from a blur that is about right."""

from dataclasses import replace

from ...._optics.psf import RADIUS_PER_RADIAN
from ...decide import by_cost
from ...geometry import FOCUS_LIMIT, Unknowns, focus_distance, squared
from ...problem import Problem
from ...thresholds import EXACT_SLANT_SHARE
from ..likelihood import Fit
from .likelihood import EXACT, LENIENT, PatchLikelihood
from .spectra import PatchSpectra

#: Patches enough for the noise, once the blur is known.
QUICK_PATCHES = 100
#: The most that the radius may change per pixel, for a large patch to show one radius.
STEEPEST = 0.08


def search(spectra: PatchSpectra, problem: Problem) -> tuple[PatchLikelihood, Fit]:
    camera, unknowns = problem.camera, problem.unknowns
    if camera.softness is not None:  # no lens is known in every detail
        lenient = PatchLikelihood(spectra.thinned(QUICK_PATCHES), LENIENT, problem)
        return lenient, lenient.refine(camera, Unknowns())
    model = PatchLikelihood(spectra, EXACT, problem)
    if not unknowns.geometry or camera.largest_defocus() > model.reach:
        return model, model.refine(camera, Unknowns())
    if unknowns.n0 and focus_distance(camera) > FOCUS_LIMIT:
        unknowns = Unknowns(d=unknowns.d)
    fit = model.refine(camera, unknowns)
    # Steep tilts and other PSFs mislead the vote, and the likelihood has many narrow valleys.
    slope = RADIUS_PER_RADIAN * abs(camera.d) / camera.dof
    if slope > STEEPEST or camera.psf_size or camera.aberrations:
        fit = min(fit, model.scan(camera, unknowns), key=by_cost)
    if unknowns.angle:
        square = model.refine(squared(fit.camera), replace(unknowns, angle=False), fit.theta)
        if square.cost - fit.cost < EXACT_SLANT_SHARE * model.gain(fit):
            return model, square
    return model, fit

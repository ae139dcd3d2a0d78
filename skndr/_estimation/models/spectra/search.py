"""Fitting the patches' spectra, from a blur that is about right."""

from dataclasses import replace

from ...decide import by_cost
from ...geometry import FOCUS_LIMIT, Unknowns, focus_distance, squared
from ...problem import Problem
from ...thresholds import SLANT_SHARE
from ..likelihood import Fit
from .likelihood import EXACT, LENIENT, PatchLikelihood
from .spectra import PatchSpectra

#: Patches enough for the noise, once the blur is known.
QUICK_PATCHES = 100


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
    # Cut or aberrated PSFs mislead the vote, and the likelihood has many narrow valleys.
    if camera.psf_size or camera.aberrations:
        fit = min(fit, model.scan(camera, unknowns), key=by_cost)
    if unknowns.angle:
        square = model.refine(squared(fit.camera), replace(unknowns, angle=False), fit.theta)
        if square.cost - fit.cost < SLANT_SHARE * model.gain(fit):
            return model, square
    return model, fit

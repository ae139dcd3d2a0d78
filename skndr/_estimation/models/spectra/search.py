"""Fitting the patches' spectra, from a blur that is about right."""

from dataclasses import replace

from ...decide import by_cost
from ...geometry import FOCUS_LIMIT, Unknowns, focus_distance, squared
from ...problem import Problem
from ...thresholds import EXACT_SLANT_SHARE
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
    is_level = unknowns.n0 and focus_distance(camera) > FOCUS_LIMIT
    fit = model.refine(camera, Unknowns(d=unknowns.d) if is_level else unknowns)
    # A steep tilt or a plain scene misleads the vote, and the likelihood has many narrow valleys.
    if problem.scans:
        fit = min(fit, model.scan(camera, unknowns), key=by_cost)
    if unknowns.angle and not fit.camera.uniform_radius:
        square = model.refine(squared(fit.camera), replace(unknowns, angle=False), fit.theta)
        if square.cost - fit.cost < EXACT_SLANT_SHARE * model.gain(fit):
            return model, square
    return model, fit

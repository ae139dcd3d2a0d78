"""Fitting the patches' spectra, from a blur that is about right."""

from dataclasses import replace

from ..decide import by_cost
from ..geometry import FOCUS_LIMIT, Unknowns, focus_distance, squared
from ..likelihood import Fit
from ..problem import Problem
from ..thresholds import EXACT_SLANT_SHARE
from .likelihood import EXACT, LENIENT, PatchLikelihood
from .spectra import PatchSpectra

#: Patches enough for the noise, once the blur is known.
QUICK_PATCHES = 100


def search(spectra: PatchSpectra, problem: Problem) -> tuple[PatchLikelihood, Fit]:
    optics, unknowns = problem.optics, problem.unknowns
    if optics.softness is not None:  # no lens is known in every detail
        lenient = PatchLikelihood(spectra.thinned(QUICK_PATCHES), LENIENT, problem)
        return lenient, lenient.refine(optics, Unknowns())
    model = PatchLikelihood(spectra, EXACT, problem)
    if not unknowns.geometry:
        return model, model.refine(optics, unknowns)
    is_level = unknowns.n0 and focus_distance(optics) > FOCUS_LIMIT
    free = Unknowns(d=unknowns.d) if is_level else unknowns
    is_beyond_reach = optics.largest_defocus() > model.reach
    fit = model.refine(optics, Unknowns() if is_beyond_reach else free)
    # A steep tilt or a plain scene gives a poor start, and the likelihood has many local optima.
    scanned = model.scan(optics, unknowns)
    if is_beyond_reach and fit.cost < scanned.cost:
        return model, fit
    fit = min(fit, scanned, key=by_cost)
    if unknowns.angle and not fit.optics.uniform_radius:
        square = model.refine(squared(fit.optics), replace(unknowns, angle=False), fit.theta)
        if square.cost - fit.cost < EXACT_SLANT_SHARE * model.gain(fit):
            return model, square
    return model, fit

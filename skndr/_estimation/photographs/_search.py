"""The search for the blur of photographs: where it lies, and which PSF makes it."""

from dataclasses import replace

import numpy as np

from ..._camera import Camera
from .._estimate import Estimate, uniform_if_better
from .._geometry import FOCUS_LIMIT, Unknowns, focus_distance, squared
from .._likelihood import Fit, by_cost
from .._problem import Problem
from ._likelihood import EXACT, LENIENT, PatchLikelihood
from ._spectra import PatchSpectra
from ._surface import MAX_RADIUS, locate

#: Images with a shorter side than this are too small for the vote, and are scanned instead.
VOTE_SIDE = 96
#: A right angle, with its exact and fast operator, is kept if it loses less of the gain than this.
SNAP = 0.008
#: What any PSF gains per spectrum by being allowed to move the geometry.
HEAD_START = 0.5


def search(images: np.ndarray, spectra: PatchSpectra, problem: Problem) -> Estimate | None:
    """Fit (n, channels, rows, cols) images of stored values, or return None if they are sharp."""
    camera, unknowns = problem.camera, problem.unknowns
    optics = _Optics(spectra, problem)
    if not unknowns.geometry:
        return Estimate(*optics.fit(camera))
    if min(camera.shape) < VOTE_SIDE:
        lenient = optics.lenient
        rough = uniform_if_better(lenient, lenient.scan(camera, unknowns), unknowns)
        return Estimate.judged(*optics.fit(rough.camera), lenient.gain(rough) / lenient.count)
    surface = locate(images, problem)
    if surface is None:
        return None
    return Estimate(*optics.fit(surface.camera), surface.evidence, reach=MAX_RADIUS)


class _Optics:
    """Fits the PSF, the noise and the scene's spectrum, given a rough geometry."""

    def __init__(self, spectra: PatchSpectra, problem: Problem) -> None:
        self.problem = problem
        self.lenient = PatchLikelihood(spectra, LENIENT, problem)
        self.exact = PatchLikelihood(spectra, EXACT, problem)

    def fit(self, rough: Camera) -> tuple[PatchLikelihood, Fit]:
        """Take an everyday camera's PSF, if allowed, unless the diffraction PSF fits as well."""
        lenient, exact, unknowns = self.lenient, self.exact, self.problem.unknowns
        if not unknowns.softness:
            return exact, self._diffraction(rough)
        everyday = lenient.refine(replace(rough, softness=0.0), Unknowns())
        # The broad fall of the spectrum rules out most real lenses, and is quick to judge.
        broad = lenient.refine(rough, Unknowns(d=unknowns.d), everyday.theta)
        if broad.cost < everyday.cost + 0.05 * lenient.count:
            diffraction = self._diffraction(rough)
            rival = exact.refine(everyday.camera, Unknowns(), everyday.theta)
            if diffraction.cost < rival.cost - HEAD_START * unknowns.geometry * exact.count:
                return exact, diffraction
        return lenient, everyday

    def _diffraction(self, rough: Camera) -> Fit:
        """Every detail of this PSF is known, so it fixes the geometry more finely than rings do."""
        exact, unknowns = self.exact, self.problem.unknowns
        if not unknowns.geometry or rough.largest_defocus() > exact.reach:
            return exact.refine(rough, Unknowns())
        if unknowns.n0 and focus_distance(rough) > FOCUS_LIMIT:
            return exact.refine(rough, Unknowns(d=unknowns.d))
        fit = exact.refine(rough, unknowns)
        if not unknowns.softness:  # this PSF it is, so its many narrow valleys are worth a scan
            fit = min(fit, exact.scan(self.problem.camera, unknowns), key=by_cost)
        if unknowns.angle:
            square = exact.refine(squared(fit.camera), replace(unknowns, angle=False), fit.theta)
            if square.cost - fit.cost < SNAP * exact.gain(fit):
                return square
        return fit

"""The search for the blur of photographs: where it lies, and which PSF makes it."""

from dataclasses import replace

import numpy as np

from ... import _srgb
from ..._camera import Camera
from .._estimate import Estimate, uniform_if_better
from .._geometry import FOCUS_LIMIT, Unknowns, focus_distance, squared
from .._likelihood import Fit, by_cost
from .._problem import Problem
from ._evidence import Evidence
from ._likelihood import EXACT, LENIENT, PatchLikelihood
from ._rings import measure_rings
from ._spectra import PatchSpectra
from ._surface import FAINT_RADIUS, LEAST_GAIN, MAX_RADIUS, fit_surface
from ._vote import collect_votes

#: Images with a shorter side than this are too small for the vote, and are scanned instead.
VOTE_SIDE = 96
#: A right angle, with its exact and fast operator, is kept if it loses less of the gain than this.
SNAP = 0.008
#: Patches enough for the noise and the kind of PSF, once the geometry is known.
QUICK_PATCHES = 100
#: By how much per spectrum the diffraction PSF must win, since few lenses are so perfect.
DIFFRACTION_MARGIN = 0.25
#: The vote takes a faint diffraction PSF for a disc of this share of its radius.
VOTED_SHARE = 0.7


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
    grey = images.mean(axis=1, dtype=np.float32)
    votes, rings = collect_votes(grey), measure_rings(_srgb.decode(grey) if problem.srgb else grey)
    if surface := fit_surface(votes, rings, camera, unknowns):
        return Estimate(*optics.fit(surface.camera), surface.evidence, reach=MAX_RADIUS)
    return None if unknowns.softness else _overlooked(votes, optics)


def _overlooked(votes: Evidence, optics: "_Optics") -> Estimate | None:
    """Look for the model's own PSF, which shows in a scene too plain for the vote to be sure."""
    if votes.greatest_gain() < LEAST_GAIN:
        return None
    lenient, problem = optics.lenient, optics.problem
    rough = lenient.scan(problem.camera, problem.unknowns)
    as_voted = replace(rough.camera, d=VOTED_SHARE * rough.camera.d)
    if votes.gain(as_voted) < -LEAST_GAIN or rough.camera.radius_range()[1] < FAINT_RADIUS:
        return None
    fit = optics.diffraction(rough.camera)
    if not optics.beats_everyday(fit, optics.everyday(rough.camera), margin=0):
        return None
    return Estimate.judged(optics.exact, fit, lenient.gain(rough) / lenient.count)


class _Optics:
    """Fits the PSF, the noise and the scene's spectrum, given a rough geometry."""

    def __init__(self, spectra: PatchSpectra, problem: Problem) -> None:
        self.problem = problem
        self.lenient = PatchLikelihood(spectra, LENIENT, problem)
        self.quick = PatchLikelihood(spectra.thinned(QUICK_PATCHES), LENIENT, problem)
        self.exact = PatchLikelihood(spectra, EXACT, problem)

    def fit(self, rough: Camera) -> tuple[PatchLikelihood, Fit]:
        """Take an everyday camera's PSF, if allowed, unless the diffraction PSF fits as well."""
        quick, exact, unknowns = self.quick, self.exact, self.problem.unknowns
        if not unknowns.softness:
            return exact, self.diffraction(rough)
        everyday = self.everyday(rough)
        # The broad fall of the spectrum rules out most real lenses, and is quick to judge.
        broad = quick.refine(rough, Unknowns(d=unknowns.d), everyday.theta)
        if broad.cost < everyday.cost + 0.05 * quick.count:
            diffraction = self.diffraction(rough)
            if self.beats_everyday(diffraction, everyday, DIFFRACTION_MARGIN * unknowns.geometry):
                return exact, diffraction
        return quick, everyday

    def everyday(self, camera: Camera) -> Fit:
        return self.quick.refine(replace(camera, softness=0.0), Unknowns())

    def beats_everyday(self, diffraction: Fit, everyday: Fit, margin: float) -> bool:
        unknowns, rivals = self.problem.unknowns, [everyday]
        if unknowns.geometry:  # any PSF gains by moving the plane to where the scene is soft
            moved = replace(diffraction.camera, softness=everyday.camera.softness)
            rivals.append(replace(diffraction, camera=moved))
        return all(
            self.exact.refine(rival.camera, Unknowns(d=unknowns.d), rival.theta).cost
            > diffraction.cost + margin * self.exact.count
            for rival in rivals
        )

    def diffraction(self, rough: Camera) -> Fit:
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

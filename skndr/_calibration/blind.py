"""From blurred images alone to a blur, a noise level and a prior, or to an honest refusal.

The patch classifier scores each kind of blur. A likelihood measures the noise and the scene's
spectrum. Every detail of the paper's PSF is known, so the likelihood also tells that PSF from a
lens's, and refines its blur.
"""

import math
from dataclasses import replace

import numpy as np

from .._camera.optics.zones import Optics
from .decide import by_cost, decide
from .geometry import Unknowns, focus_at_limit, nominal_radius
from .measurement import object_frames
from .measurer import Measurer
from .patch_classifier import Evidence, PatchModel
from .problem import Problem
from .result import Estimate
from .thresholds import (
    FAINT_RADIUS,
    LEAST_PIXELS,
    LEAST_RINGLESS_RADIUS,
    LEAST_SIDE,
    NEAR_LIMIT,
    OVERLOOKED_LEAD,
    PAPERS_LOST_SHARE,
)
from .verdict import BlurCandidate, Doubt, Kind

#: The paper's PSF has a bright core, so the patch classifier sees this share of its radius.
SEEN_SHARE = 0.8
Candidates = list[BlurCandidate]


def estimate(images: np.ndarray, problem: Problem, *, needs_noise: bool = True) -> Estimate:
    """Fit the unknowns to (n, channels, rows, cols) stored values.

    Without ``needs_noise`` the noise and the spectrum may be guesses. That saves time, and does not
    change the blur that is found.
    """
    problem = _identifiable(problem)
    obstacle = _obstacle(images, problem)
    if obstacle and problem.prior and problem.prior.refiner:
        problem = _as_trained(problem, problem.prior.refiner.optics)
    unknowns, measurer = problem.unknowns, Measurer(images, problem, needs_noise)
    is_open = unknowns.geometry or unknowns.softness or unknowns.srgb
    if obstacle or not (is_open or problem.optics.d):
        found = measurer.as_given()
        return replace(found, doubts=(obstacle,)) if obstacle and unknowns.geometry else found

    evidence = Evidence(object_frames(images, problem.optics), problem)
    verdict = decide(BlindModel(evidence, measurer))
    would_harm = Doubt.STILL in verdict.doubts or Doubt.DISAGREEMENT in verdict.doubts
    found = measurer.as_given() if would_harm else measurer.under(verdict.best, evidence)
    found = replace(found, doubts=verdict.doubts, evidence=evidence, verdict=verdict)
    return replace(found, doubts=_doubts(found, evidence))


class BlindModel(PatchModel):
    """The patch classifier's candidates, whose PSF a likelihood settles."""

    def __init__(self, evidence: Evidence, measurer: Measurer) -> None:
        super().__init__(evidence)
        self.measurer = measurer
        #: The blur under the paper's PSF, once a likelihood has proved it.
        self.proved: BlurCandidate | None = None

    def best_psf(self, leader: BlurCandidate, candidates: Candidates) -> BlurCandidate:
        """A faint softness that is not proved to be a lens's or the paper's is no blur at all."""
        best = self._likeliest_psf(leader, candidates)
        is_faint = best.is_defocus and best.optics.radius_range()[1] < FAINT_RADIUS
        if is_faint and self.evidence.may_include_the_subject(best.optics):
            return next(x for x in candidates if x.kind is Kind.SHARP)
        return best

    def _likeliest_psf(self, leader: BlurCandidate, candidates: Candidates) -> BlurCandidate:
        rivals = self._rivals(leader, candidates)
        papers = next((x for x in rivals if x.optics.softness is None), None)
        lens = next((x for x in rivals if x.optics.softness is not None), None)
        if not (papers and lens):
            return leader
        if self._is_proved(papers, lens, is_overlooked=not leader.is_defocus):
            self.proved = papers
            return papers
        return lens if papers is leader else leader

    def doubts(self, best: BlurCandidate) -> tuple[Doubt, ...]:
        """The likelihood settles whether a blur is there, though not from a still scene."""
        is_sure = best is self.proved and not self.evidence.scenes.is_still
        return tuple(x for x in super().doubts(best) if not (is_sure and x is Doubt.WEAK))

    def _rivals(self, leader: BlurCandidate, candidates: Candidates) -> Candidates:
        """Return one blur under both PSFs, if a likelihood is to choose between them."""
        if not leader.is_defocus:
            return self.overlooked() if leader.kind is Kind.SHARP else []
        if leader.optics.softness is None:
            is_settled = self._is_presumed(leader)
        else:  # the patch classifier has ruled the paper's PSF out
            is_settled = self.unknowns.geometry or self.evidence.problem.compressed
        alike = [x for x in candidates if x.kind is leader.kind and x.is_defocus]
        return [] if is_settled else sorted(alike, key=by_cost)

    def _is_presumed(self, blur: BlurCandidate) -> bool:
        """Whoever gives a tilt has mostly simulated it, under the paper's PSF."""
        return blur.kind is Kind.TILTED and not self.unknowns.d

    def _is_proved(self, papers: BlurCandidate, lens: BlurCandidate, is_overlooked: bool) -> bool:
        """Return whether the likelihood's lead outweighs the patch classifier's objection."""
        found = self.measurer.under(papers, self.evidence)
        if is_overlooked:
            is_credible = nominal_radius(found.optics) >= LEAST_RINGLESS_RADIUS
            needed = OVERLOOKED_LEAD
        else:
            as_seen = replace(found.optics, d=SEEN_SHARE * found.optics.d)
            is_credible = self.evidence.bears_out(as_seen, lens.optics, PAPERS_LOST_SHARE)
            needed = -1 if self._is_presumed(lens) else 1 + max(self.spots.mean_lead_of_a_lens(), 0)
        if not (found.measurement and is_credible):
            return False
        return found.measurement.lead_over(lens.optics, self.unknowns) > needed


def _doubts(found: Estimate, evidence: Evidence) -> tuple[Doubt, ...]:
    """Return the doubts that only the measurement can show, or else the verdict's."""
    optics, measured, unknowns = found.optics, found.measurement, evidence.unknowns
    if not found.blurred:
        is_noise = measured and not measured.model.has_detail()
        return (Doubt.ONLY_NOISE,) if is_noise else found.doubts
    nearness = optics.radius_range()[1] / found.reach if unknowns.d else 0
    if nearness > 0.99 or (nearness > NEAR_LIMIT and not evidence.is_ringed(optics)):
        return (Doubt.AT_LIMIT,)
    if unknowns.n0 and optics.softness is None and focus_at_limit(optics):
        return (Doubt.FOCUS_AT_LIMIT,)
    return found.doubts


def _identifiable(problem: Problem) -> Problem:
    """One depth shows only the product of d and the distance to the focus, so fix the latter."""
    low, high = problem.optics.zone_range()
    if not (low == high and problem.unknowns.d and problem.unknowns.n0):
        return problem
    optics = replace(problem.optics, n0=low + 1)
    return replace(problem, optics=optics, unknowns=replace(problem.unknowns, n0=False))


def _as_trained(problem: Problem, trained: Optics) -> Problem:
    """Where the images cannot show the blur, take that for which the prior was trained."""
    names = [name for name in ("d", "n0", "angle") if getattr(problem.unknowns, name)]
    optics = replace(problem.optics, **{name: getattr(trained, name) for name in names})
    return replace(problem, optics=optics, unknowns=Unknowns())


def _obstacle(images: np.ndarray, problem: Problem) -> Doubt | None:
    """Return why there is no point in a search, if so."""
    shape = problem.optics.shape
    if min(shape) < LEAST_SIDE or len(images) * math.prod(shape) < LEAST_PIXELS:
        return Doubt.TOO_SMALL
    if not any(np.ptp(image, axis=(1, 2)).max() > 1e-6 for image in images):
        return Doubt.BLANK
    low, high = problem.optics.zone_range()
    if low == high == problem.optics.focus and problem.unknowns.d:
        return Doubt.ALL_IN_FOCUS
    return None

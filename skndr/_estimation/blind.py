"""From blurred images alone to a camera, a noise level and a prior, or to an honest refusal.

The vote decides whether there is a blur, and of which kind. A likelihood then measures the noise
and the scene's spectrum under that blur. Every detail of the paper's PSF is known, so under that
PSF the likelihood also refines the blur, and must bear it out against a lens.
"""

import math
from dataclasses import replace

import numpy as np

from .._optics.camera import Camera
from .decide import decide
from .geometry import Unknowns, focus_at_limit, nominal_radius
from .measurement import object_frames
from .models.vote import Survey, VoteModel
from .problem import Problem
from .result import Estimate, as_given, as_voted
from .thresholds import (
    LEAST_PIXELS,
    LEAST_RINGLESS_RADIUS,
    LEAST_SIDE,
    NEAR_LIMIT,
    OVERLOOKED_LEAD,
    PAPERS_LOST_SHARE,
)
from .verdict import Candidate, Doubt, Kind, Verdict

#: The paper's PSF has a bright core, so the vote sees this share of its radius.
SEEN_SHARE = 0.8


def estimate(
    images: np.ndarray, problem: Problem, *, needs_noise: bool = True, checks: bool = True
) -> Estimate:
    """Fit the unknowns to (n, channels, rows, cols) stored values.

    The options save time, and do not change the blur that is found. Without ``needs_noise`` the
    noise and the spectrum may be guesses. Without ``checks`` a blur that is given goes unchecked.
    """
    problem = _identifiable(problem)
    obstacle = _obstacle(images, problem)
    if obstacle and problem.prior and problem.prior.refiner:
        problem = _as_trained(problem, problem.prior.refiner.camera)
    unknowns = problem.unknowns
    is_open = unknowns.geometry or unknowns.softness or unknowns.srgb
    if obstacle or not (is_open or (checks and problem.camera.d)):
        found = as_given(images, problem, needs_noise)
        return replace(found, doubts=(obstacle,)) if obstacle and unknowns.geometry else found

    survey = Survey(object_frames(images, problem.camera), problem)
    vote = VoteModel(survey)
    verdict, found = _with_likelihood(images, vote, decide(vote), needs_noise)
    found = replace(found, doubts=verdict.doubts, survey=survey, verdict=verdict)
    return replace(found, doubts=_doubts(found, survey) if checks or unknowns.geometry else ())


def _with_likelihood(
    images: np.ndarray, vote: VoteModel, verdict: Verdict[Candidate], needs_noise: bool
) -> tuple[Verdict[Candidate], Estimate]:
    """Take the paper's PSF if the vote leaves room for it and a likelihood proves it."""
    best = verdict.best
    rivals = _rivals(verdict, vote)
    papers = next((x for x in rivals if x.camera.softness is None), None)
    lens = next((x for x in rivals if x.camera.softness is not None), None)
    if papers and lens:
        found = as_voted(images, vote.survey, papers, needs_noise)
        if _beats(found, lens, vote, is_overlooked=not best.is_defocus):
            # The likelihood settles whether the blur is there, though not from a still scene.
            settled = () if vote.survey.scenes.is_still else (Doubt.WEAK,)
            doubts = tuple(doubt for doubt in verdict.doubts if doubt not in settled)
            return verdict.won_by(papers, doubts), found
        if papers is best:
            verdict = verdict.won_by(lens, vote.doubts(lens))
    return verdict, as_voted(images, vote.survey, verdict.best, needs_noise)


def _rivals(verdict: Verdict[Candidate], vote: VoteModel) -> list[Candidate]:
    """Return one blur under both PSFs, if a likelihood is to choose between them."""
    best = verdict.best
    if not best.is_defocus:
        return vote.overlooked() if best.kind is Kind.SHARP else []
    if best.camera.softness is None:
        is_settled = _is_presumed(best, vote)
    else:  # the vote has ruled the paper's PSF out
        is_settled = vote.unknowns.geometry or vote.survey.problem.compressed
    alike = [x for x in (best, *verdict.losers) if x.kind is best.kind and x.is_defocus]
    return [] if is_settled else alike


def _is_presumed(blur: Candidate, vote: VoteModel) -> bool:
    """Whoever gives a tilt has mostly simulated it, so vote and likelihood must both object."""
    return blur.kind is Kind.TILTED and not vote.unknowns.d


def _beats(papers: Estimate, lens: Candidate, vote: VoteModel, is_overlooked: bool) -> bool:
    """Return whether the likelihood's lead outweighs what the vote holds against it."""
    camera = papers.camera
    if is_overlooked:
        is_credible, needed = nominal_radius(camera) >= LEAST_RINGLESS_RADIUS, OVERLOOKED_LEAD
    else:
        as_seen = replace(camera, d=SEEN_SHARE * camera.d)
        is_credible = vote.survey.bears_out(as_seen, lens.camera, PAPERS_LOST_SHARE)
        needed = -1 if _is_presumed(lens, vote) else 1 + max(vote.spots.mean_lead_of_a_lens(), 0)
    if not (papers.measurement and is_credible):
        return False
    return papers.measurement.lead_over(lens.camera, vote.unknowns) > needed


def _doubts(found: Estimate, survey: Survey) -> tuple[Doubt, ...]:
    """Return what only the measurement can show, which comes first, or else the vote's doubts."""
    camera, measured, unknowns = found.camera, found.measurement, survey.unknowns
    if not found.blurred:
        is_noise = measured and not measured.model.has_detail()
        return (Doubt.ONLY_NOISE,) if is_noise else found.doubts
    nearness = camera.radius_range()[1] / found.reach if unknowns.d else 0
    if nearness > 0.99 or (nearness > NEAR_LIMIT and not survey.is_ringed(camera)):
        return (Doubt.AT_LIMIT,)
    if unknowns.n0 and camera.softness is None and focus_at_limit(camera):
        return (Doubt.FOCUS_AT_LIMIT,)
    return found.doubts


def _identifiable(problem: Problem) -> Problem:
    """One depth shows only the product of d and the distance to the focus, so fix the latter."""
    low, high = problem.camera.zone_range()
    if not (low == high and problem.unknowns.d and problem.unknowns.n0):
        return problem
    camera = replace(problem.camera, n0=low + 1)
    return replace(problem, camera=camera, unknowns=replace(problem.unknowns, n0=False))


def _as_trained(problem: Problem, trained: Camera) -> Problem:
    """Where the images cannot show the blur, take that for which the prior was trained."""
    names = [name for name in ("d", "n0", "angle") if getattr(problem.unknowns, name)]
    camera = replace(problem.camera, **{name: getattr(trained, name) for name in names})
    return replace(problem, camera=camera, unknowns=Unknowns())


def _obstacle(images: np.ndarray, problem: Problem) -> Doubt | None:
    """Return why there is no point in a vote, if so."""
    shape = problem.camera.shape
    if min(shape) < LEAST_SIDE or len(images) * math.prod(shape) < LEAST_PIXELS:
        return Doubt.TOO_SMALL
    if not any(np.ptp(image, axis=(1, 2)).max() > 1e-6 for image in images):
        return Doubt.BLANK
    low, high = problem.camera.zone_range()
    if low == high == problem.camera.focus and problem.unknowns.d:
        return Doubt.ALL_IN_FOCUS
    return None

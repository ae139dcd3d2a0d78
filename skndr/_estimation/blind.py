"""From blurred images alone to a camera, a noise level and a prior, or to an honest refusal.

The vote decides whether there is a blur, and of which kind. A likelihood then measures the noise
and the scene's spectrum under that blur. Every detail of the paper's PSF is known, so under that
PSF the likelihood also refines the blur, and must bear it out against a lens.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._methods.prior import TYPICAL, Prior, principal_colours
from .._optics.camera import Camera
from .._optics.psf import RADIUS_PER_RADIAN
from .decide import decide
from .geometry import Unknowns, focus_at_limit, tidy
from .measurement import Measurement, light_of, measure, object_frames
from .models.vote import VoteModel
from .problem import Problem
from .thresholds import KEPT_SHARE, LEAST_PIXELS, LEAST_SIDE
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
    vote: VoteModel | None = None
    verdict: Verdict[Candidate] | None = None

    @property
    def plane(self) -> Camera:
        """The camera, or the plane that comes nearest to a map of radii that was found."""
        if self.vote and self.verdict and self.verdict.best.kind is Kind.MAPPED:
            return tidy(self.vote.plane, self.vote.unknowns)
        return self.camera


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
        found = _as_given(images, problem, needs_noise)
        return replace(found, doubts=(obstacle,)) if obstacle and unknowns.geometry else found

    vote = VoteModel(object_frames(images, problem.camera), problem)
    verdict = decide(vote)
    found = _as_voted(images, vote, verdict.best, needs_noise)
    lens = _rival_lens(verdict, unknowns)
    if lens and not _beats(found, lens, vote):
        verdict, found = verdict.conceded_to(lens), _as_voted(images, vote, lens, needs_noise)
    doubts = _doubts(found, vote, verdict) if checks or unknowns.geometry else ()
    return replace(found, doubts=doubts, vote=vote, verdict=verdict)


def _as_given(images: np.ndarray, problem: Problem, needs_noise: bool) -> Estimate:
    """Take the given d, with the focus in the middle unless that is given too, or else no blur."""
    blurred = not problem.unknowns.d
    camera = problem.camera if blurred else replace(problem.camera, softness=None)
    settled = replace(problem, camera=camera, unknowns=Unknowns())
    return replace(_measured(images, settled, needs_noise, 0), blurred=blurred)


def _as_voted(images: np.ndarray, vote: VoteModel, best: Candidate, needs_noise: bool) -> Estimate:
    problem, unknowns, camera = vote.problem, vote.unknowns, best.camera
    if not best.is_defocus:
        return _as_given(images, problem, needs_noise)
    is_papers = camera.softness is None
    if is_papers and best.kind is Kind.UNIFORM and unknowns.angle:
        # Cut PSFs make a tilt look uniform, and the likelihood may yet find it.
        camera = replace(camera, angle=90.0 * round(vote.plane.angle / 90))
    refined = unknowns if is_papers else Unknowns()
    settled = replace(problem, camera=camera, unknowns=refined, srgb=vote.acted_on_light(camera))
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


def _rival_lens(verdict: Verdict[Candidate], unknowns: Unknowns) -> Candidate | None:
    """Return the lens that the paper's PSF has yet to beat, if that PSF has won the vote."""
    best = verdict.best
    # Whoever gives a tilt has mostly simulated it, and a wrong d would mislead the likelihood.
    presumed = best.kind is Kind.TILTED and not unknowns.d
    if presumed or not best.is_defocus or best.camera.softness is not None:
        return None
    return next((x for x in verdict.losers if x.kind is best.kind and x.is_defocus), None)


def _beats(papers: Estimate, lens: Candidate, vote: VoteModel) -> bool:
    """Under a PSF that does not fit, a likelihood may wander far from the vote."""
    if vote.unknowns.d and vote.votes.gain(papers.camera) < KEPT_SHARE * vote.votes.gain(
        lens.camera
    ):
        return False
    return bool(papers.measurement and papers.measurement.beats(lens.camera, vote.unknowns))


def _doubts(found: Estimate, vote: VoteModel, verdict: Verdict[Candidate]) -> tuple[Doubt, ...]:
    """Return the vote's doubts, and those that only the measurement can show."""
    camera, unknowns, measured = found.camera, vote.unknowns, found.measurement
    if not found.blurred:
        is_noise = measured and not measured.model.has_detail()
        return verdict.doubts or ((Doubt.ONLY_NOISE,) if is_noise else ())
    reach, refined = vote.reach, camera.softness is None
    if measured and refined:
        reach = max(reach, RADIUS_PER_RADIAN * measured.model.reach)
    limits = {
        Doubt.FOCUS_AT_LIMIT: unknowns.n0 and refined and focus_at_limit(camera),
        Doubt.AT_LIMIT: unknowns.d and camera.radius_range()[1] > 0.99 * reach,
    }
    return (*verdict.doubts, *(doubt for doubt, holds in limits.items() if holds))


def _typical_prior(light: np.ndarray, shape: tuple[int, int], srgb: bool) -> Prior:
    colours = principal_colours(light[:: 1 + light.size // 2**20])
    mean = (colours @ light.mean(axis=(0, 2, 3), dtype=float))[:, None, None]
    weights = np.tile(TYPICAL, (len(colours), 1))
    return Prior(shape, colours, mean, weights, srgb=srgb)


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

"""The search for d, n0 and the angle, under either likelihood."""

import math
from dataclasses import replace

import numpy as np

from .._camera import Camera
from ._patches import EXACT, LENIENT, Patches
from ._problem import FOCUS_LIMIT, Finding, Problem, Unknowns
from ._rings import Rings
from ._scoring import ANGLE, BLUR, FOCUS, Belief, Fit, Likelihood, zone_extent
from ._thumbnails import Thumbnails

#: A right angle, with its exact and fast operator, is kept if it loses less of the evidence than
#: this. A real lens is no more like the model than its scene is flat, so it gets more slack.
SNAP, SOFT_SNAP = 0.008, 0.05
#: Factors on d from which a thumbnail fit starts again.
HOPS = (1.5, 2.0, 0.65)


def search_thumbnails(planes: np.ndarray, problem: Problem, gain: float) -> Finding:
    """Choose between rows and columns, and find the blur."""
    camera, unknowns = problem.camera, replace(problem.unknowns, angle=False)
    angles = [0.0, 90.0] if unknowns.n0 else [0.0, 90.0, 180.0, 270.0]
    findings = []
    haze = np.random.default_rng(0).normal(0, planes[:, 0].std() / 30, planes.shape)
    for angle in angles if problem.unknowns.angle else [camera.angle]:
        turned = replace(camera, angle=angle)
        model, noisy = (
            Thumbnails(x, turned.axis() == 1, problem.boundary, problem.prior, gain)
            for x in (planes, planes + haze)
        )
        finding = _find_with_help(model, noisy, problem, turned, unknowns)
        if unknowns.d and camera.psf_size is None:
            cut = _find_with_help(model, noisy, problem, replace(turned, psf_size=9), unknowns)
            finding = _whole_or_cut(finding, cut, problem, unknowns)
        if problem.unknowns.geometry:
            # Images share their departures from the model, so many of them are no surer than a few.
            finding = replace(finding, evidence=_gain(finding, problem) / (30 * model.count + 200))
        findings.append(finding)
    return max(findings, key=lambda finding: finding.evidence)


def search_patches(rings: Rings, problem: Problem) -> Finding:
    """Find the blur with the diffraction PSF and, if allowed, with an everyday camera's.

    Each is fitted with the doubt that suits it. The lenient model then judges both.
    """
    camera, unknowns = problem.camera, problem.unknowns
    lenient, exact = (Patches(rings, doubt, problem.prior) for doubt in (LENIENT, EXACT))
    if not (unknowns.geometry or unknowns.softness):
        return _find(exact, problem, camera, unknowns, exact.start())
    lens = replace(camera, softness=0.0) if unknowns.softness else camera
    rough = _find(lenient, problem, lens, unknowns, lenient.start())
    # The exact model has many narrow valleys: its own scan and the lenient fit each miss some.
    best = min(
        _find(exact, problem, camera, unknowns, exact.start()),
        _find(exact, problem, camera, unknowns, rough.fit.theta, 0),
        key=lambda finding: finding.fit.cost,
    )
    judged = _find(lenient, problem, best.fit.camera, Unknowns(), best.fit.theta)
    if unknowns.softness and rough.fit.cost < judged.fit.cost - 0.05 * lenient.count:
        best = judged = rough
    gain = _gain(judged, problem)
    if unknowns.angle:
        square = replace(best.fit.camera, angle=90.0 * round(best.fit.camera.angle / 90))
        squared = _find(
            best.model, problem, square, replace(unknowns, angle=False), best.fit.theta, 0
        )
        if squared.fit.cost - best.fit.cost < gain * (
            SNAP if square.softness is None else SOFT_SNAP
        ):
            best = squared
    return replace(best, evidence=gain / lenient.count)


def _gain(finding: Finding, problem: Problem) -> float:
    """Return by how much the fit's log-likelihood beats that of no blur."""
    model, sharp = finding.model, replace(finding.fit.camera, d=0.0)
    return (
        model.fit(sharp, model.start(), problem.belief(model, sharp, Unknowns())).cost
        - finding.fit.cost
    )


def _find_with_help(
    model: Thumbnails, noisy: Thumbnails, problem: Problem, camera: Camera, unknowns: Unknowns
) -> Finding:
    """The less noise, the narrower the valley of the truth: a noisier copy can show the way."""
    finding = _find(model, problem, camera, unknowns, model.start(), 1)
    if not unknowns.geometry:
        return finding
    rough = _find(
        noisy, replace(problem, noise=(problem.noise[0], 1.0)), camera, unknowns, noisy.start(), 1
    )
    led = _find(model, problem, camera, unknowns, rough.fit.theta, 0)
    return min(finding, led, key=lambda finding: finding.fit.cost)


def _whole_or_cut(whole: Finding, cut: Finding, problem: Problem, unknowns: Unknowns) -> Finding:
    """Size the square to which PSFs are cut, as the paper's are; keep it if clearly better."""
    for step in (2, -2):
        while 5 <= (size := cut.fit.camera.size + step) <= 21:
            trial = _find(
                cut.model,
                problem,
                replace(cut.fit.camera, psf_size=size),
                unknowns,
                cut.fit.theta,
                0,
            )
            if trial.fit.cost >= cut.fit.cost:
                break
            cut = trial
    return cut if cut.fit.cost < whole.fit.cost - 5 * cut.model.count - 20 else whole


def _find(
    model: Likelihood,
    problem: Problem,
    camera: Camera,
    unknowns: Unknowns,
    theta: np.ndarray,
    rounds: int = 2,
) -> Finding:
    """Scan a grid, refine its best faint, moderate and strong blur, and repeat from the best."""
    belief = problem.belief(model, camera, unknowns)
    best = Fit(camera, theta.clip(belief.lower, belief.upper), math.inf)
    for _ in range(rounds if unknowns.geometry else 0):
        geometry, strength = _grid(model, camera, belief)
        thetas = np.tile(best.theta, (len(geometry), 1))
        thetas[:, [BLUR, FOCUS, ANGLE]] = geometry
        costs = model.rank(camera, thetas, belief)
        starts = [
            thetas[np.where(strength == k, costs, np.inf).argmin()] for k in np.unique(strength)
        ]
        best = min(
            best,
            *(model.fit(camera, start, belief, 4) for start in starts),
            key=lambda fit: fit.cost,
        )
    best = model.fit(camera, best.theta, belief)
    if rounds and unknowns.d and isinstance(model, Thumbnails):
        # A scan holds the spectra fixed, so it favours the blur that they were fitted to.
        for factor in HOPS:
            start = best.theta + math.log(factor) * (np.arange(len(theta)) == BLUR)
            best = min(best, model.fit(camera, start, belief, 8), key=lambda fit: fit.cost)
        best = model.fit(camera, best.theta, belief)
    return Finding(model, belief, best)


def _grid(model: Likelihood, camera: Camera, belief: Belief) -> tuple[np.ndarray, np.ndarray]:
    """Return candidates as rows of (log blur, focus, angle), and each one's class of strength."""
    free, fine = belief.free, isinstance(model, Patches)
    # Turning by 180 degrees and mirroring the focus gives the same blur, if its PSFs are symmetric.
    turn = 180 if free[FOCUS] and not camera.aberrations else 360
    places = np.r_[-FOCUS_LIMIT, -0.9, np.linspace(-0.6, 0.6, 17 if fine else 7), 0.9, FOCUS_LIMIT]
    blurs = np.geomspace(0.7, 0.7 * model.reach, 24 if fine else 9)
    rows = []
    for angle in range(0, turn, 15) if free[ANGLE] else [camera.angle]:
        turned = replace(camera, angle=angle)
        extent, middle = zone_extent(turned), sum(turned.zone_range()) / 2
        for focus in extent * places if free[FOCUS] else [turned.focus - middle]:
            for k, defocus in enumerate(blurs if free[BLUR] else blurs[:1]):
                rows.append(
                    (
                        math.log(defocus),
                        focus,
                        angle,
                        3 * k // len(blurs),
                    )
                )
    grid = np.array(rows)
    return grid[:, :3], grid[:, 3]

"""Fitting the rows' covariance, and finding the paper's blur by it."""

from dataclasses import replace

import numpy as np

from ..._camera.optics.zones import Optics
from ..decide import by_cost
from ..geometry import Unknowns, focus_at_limit
from ..likelihood import Fit
from ..problem import Problem
from .likelihood import RowCovariance
from .windows import FINE, ROUGH, WHOLE

#: So many images show their noise and their spectrum in small windows.
MANY_IMAGES = 50
#: The side to which the paper cuts its PSFs, from which the search for such a side starts.
PAPERS_PSF_SIZE = 9
#: What cut PSFs must gain for each window, in the scan and in the end. Few are cut.
ROUGH_CUT_PENALTY, CUT_PENALTY = 0.5, 5.0
#: For a lens: the contrast to which all images are brought, the grain added, and a disc's softness.
CONTRAST, GRAIN, HARD = 0.2, 0.017, 0.02


def scoring_model(planes: np.ndarray, problem: Problem) -> RowCovariance:
    """Return the model that scores a batch. It reads small images whole."""
    windows = WHOLE if max(planes.shape[2:]) <= WHOLE.height else FINE
    return RowCovariance(planes, problem, 1.0, windows)


def search(planes: np.ndarray, problem: Problem, noise_gain: float) -> tuple[RowCovariance, Fit]:
    """Fit decorrelated planes. The angle stays as it is."""
    optics, unknowns = problem.optics, replace(problem.unknowns, angle=False)
    if not unknowns.geometry:
        windows = ROUGH if len(planes) >= MANY_IMAGES else FINE
        model = RowCovariance(planes, problem, noise_gain, windows)
        return model, model.refine(optics, unknowns)
    model = RowCovariance(planes, problem, noise_gain, FINE)
    whole, cut = _scan(planes[:, :1], replace(problem, unknowns=unknowns), noise_gain)
    fit = _refined(model, whole, unknowns)
    if cut:
        cut = _best_psf_size(model, _refined(model, cut, unknowns), unknowns)
        if cut.cost < fit.cost - CUT_PENALTY * model.count - 20:
            fit = cut
    # A focus that runs to the limit of the search may be on its way to a uniform blur.
    if unknowns.d and unknowns.n0 and focus_at_limit(fit.optics):
        fit = min(fit, model.scan(fit.optics.with_uniform_blur(1.0), Unknowns(d=True)), key=by_cost)
    return model, fit


def refined_lens(grey: np.ndarray, problem: Problem) -> Optics:
    """Return the nearest optimum for (n, rows, cols) photographs, as soft as it is or else hard.

    The model's noise is white and JPEG's is not, so a grain that is white drowns it first.
    """
    grey = grey - grey.mean(axis=(1, 2), keepdims=True)
    contrast = grey.std(axis=(1, 2), keepdims=True)
    grey *= CONTRAST / (np.hypot(contrast, contrast.mean() / 2) + 1e-12)
    optics, unknowns = problem.optics, replace(problem.unknowns, angle=False)
    problem = replace(problem, boundary="unknown", prior=None, noise=(GRAIN / 2, 1.0))
    model = RowCovariance(grey[:, None], problem, 1.0, FINE)
    model.add_noise(GRAIN)
    # The scene and the noise settle first, or their errors would throw the geometry off.
    fit = model.refine(optics, unknowns, model.refine(optics, Unknowns()).theta)
    if unknowns.softness and (optics.softness or 0) > 2 * HARD:
        hard = model.refine(replace(fit.optics, softness=HARD), unknowns, fit.theta)
        fit = min(fit, hard, key=by_cost)
    return fit.optics


def _scan(planes: np.ndarray, problem: Problem, noise_gain: float) -> tuple[Fit, Fit | None]:
    """Fit with whole PSFs, and with cut ones. Those count if they do better.

    The less noise, the narrower the valley of the truth, so the scan runs on a noisier copy.
    """
    optics, unknowns = problem.optics, problem.unknowns
    grain = np.random.default_rng(0).standard_normal(planes.shape, np.float32)
    grain *= planes[:, 0].std() / 30
    any_noise = replace(problem, noise=(problem.noise[0], 1.0))
    model = RowCovariance(planes, problem, noise_gain, ROUGH)
    noisy = RowCovariance(planes + grain, any_noise, noise_gain, ROUGH)

    def finished(rough: Fit) -> Fit:
        return model.refine(rough.optics, unknowns, rough.theta)

    if optics.uniform_radius or optics.psf_size:  # the start has no plane, or a misleading one
        whole = finished(noisy.scan(optics, unknowns))
    else:
        settled = noisy.refine(optics, Unknowns()).theta
        whole = finished(noisy.restarted(noisy.refine(optics, unknowns, settled), unknowns))
    if not unknowns.d or optics.psf_size is not None:
        return whole, None
    scanned = noisy.scan(replace(optics, psf_size=PAPERS_PSF_SIZE), unknowns)
    cut = _best_psf_size(model, finished(scanned), unknowns)
    return whole, cut if cut.cost < whole.cost - ROUGH_CUT_PENALTY * model.count else None


def _refined(model: RowCovariance, rough: Fit, unknowns: Unknowns) -> Fit:
    """Go on from a scan. The colours that it left out start from their own levels."""
    theta = model.start()
    theta[: len(rough.theta)] = rough.theta
    return model.refine(rough.optics, unknowns, theta)


def _best_psf_size(model: RowCovariance, fit: Fit, unknowns: Unknowns) -> Fit:
    """Size the square to which PSFs are cut, as the paper's are."""
    for step in (2, -2):
        while 5 <= (size := fit.optics.size + step) <= 21:
            trial = model.refine(replace(fit.optics, psf_size=size), unknowns, fit.theta)
            if trial.cost >= fit.cost:
                break
            fit = trial
    return fit

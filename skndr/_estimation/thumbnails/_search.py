"""The search for the blur of thumbnails."""

from dataclasses import replace

import numpy as np

from ..._camera import Camera
from .._estimate import Estimate, uniform_if_better
from .._geometry import Unknowns
from .._likelihood import Fit, by_cost
from .._problem import Problem
from ._likelihood import RowCovariance


def search(planes: np.ndarray, problem: Problem, noise_gain: float) -> Estimate:
    """Choose between rows and columns, and find the blur, from decorrelated planes."""
    camera, unknowns = problem.camera, replace(problem.unknowns, angle=False)
    if not problem.unknowns.geometry:
        model = RowCovariance(planes, camera.axis() == 1, problem, noise_gain)
        return Estimate(model, model.refine(camera, unknowns))
    angles = [0.0, 90.0] if unknowns.n0 else [0.0, 90.0, 180.0, 270.0]
    noisy_planes = planes + np.random.default_rng(0).normal(
        0, planes[:, 0].std() / 30, planes.shape
    )
    any_noise = replace(problem, noise=(problem.noise[0], 1.0))
    estimates = []
    for angle in angles if problem.unknowns.angle else [camera.angle]:
        turned = replace(camera, angle=angle)
        model = RowCovariance(planes, turned.axis() == 1, problem, noise_gain)
        noisy = RowCovariance(noisy_planes, turned.axis() == 1, any_noise, noise_gain)
        fit = _scan_both(model, noisy, turned, unknowns)
        if unknowns.d and camera.psf_size is None:
            cut = _scan_both(model, noisy, replace(turned, psf_size=9), unknowns)
            cut = _best_psf_size(model, cut, unknowns)
            if cut.cost < fit.cost - 5 * model.count - 20:
                fit = cut
        fit = uniform_if_better(model, fit, unknowns)
        # Images share their departures from the model, so many of them are no surer than a few.
        estimates.append(Estimate.judged(model, fit, model.gain(fit) / (30 * model.count + 200)))
    return max(estimates, key=lambda estimate: estimate.evidence)


def _scan_both(
    model: RowCovariance, noisy: RowCovariance, camera: Camera, unknowns: Unknowns
) -> Fit:
    """The less noise, the narrower the valley of the truth: a noisier copy can show the way."""
    fit = model.scan(camera, unknowns)
    if not unknowns.geometry:
        return fit
    rough = noisy.scan(camera, unknowns)
    return min(fit, model.refine(rough.camera, unknowns, rough.theta), key=by_cost)


def _best_psf_size(model: RowCovariance, fit: Fit, unknowns: Unknowns) -> Fit:
    """Size the square to which PSFs are cut, as the paper's are."""
    for step in (2, -2):
        while 5 <= (size := fit.camera.size + step) <= 21:
            trial = model.refine(replace(fit.camera, psf_size=size), unknowns, fit.theta)
            if trial.cost >= fit.cost:
                break
            fit = trial
    return fit

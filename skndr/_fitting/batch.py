"""Fitting one blur to a whole batch, and choosing how to remove it."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import checks
from .._arrays.channels import has_alpha, keep_relations
from .._arrays.checks import Warn
from .._arrays.hidden import filled, hidden_pixels
from .._arrays.images import Images
from .._arrays.scale import Scale
from .._estimation import (
    DISAGREEMENT,
    Calibration,
    Problem,
    Scorer,
    Unknowns,
    calibrate,
    images_disagree,
)
from .._estimation.crispness import Crispness
from .._execution.batch import Job, one_blas_thread, run
from .._methods import METHODS, Method, Settings, default_method, is_thumbnail
from .._networks.restorer import WEIGHTS
from .._optics.camera import Camera
from . import parameters
from .parameters import Params


@dataclass(frozen=True)
class BatchFit:
    settings: Settings
    scorer: Scorer | None
    #: Whether the last channel is alpha, which is passed through.
    has_alpha: bool
    #: That of the images in ``fit``, if they were enough to tell.
    crispness: Crispness | None = None

    @property
    def removes_blur(self) -> bool:
        return self.settings.blurred and self.settings.camera.radius_range()[1] > 0

    def is_contradicted_by(self, images: Images) -> bool:
        """Return whether a batch is plainly sharp after a fit on blurred ones, or the reverse."""
        if not (self.crispness and (new := Crispness.of(self.colours(images)))):
            return False
        sharper, softer = (new, self.crispness) if self.removes_blur else (self.crispness, new)
        return sharper.plainly_exceeds(softer)

    def colours(self, images: Images) -> Images:
        return images[:, :-1] if self.has_alpha else images

    def restore(
        self, job: Job, images: Images, out: Images, n_jobs: int | None, verbose: int
    ) -> None:
        run(job, self.colours(images), self.colours(out), n_jobs, verbose)
        self.finish(images, out)

    def finish(self, images: Images, out: Images) -> None:
        """Complete a result whose colours have been restored."""
        keep_relations(self.colours(images), self.colours(out))
        if self.has_alpha:
            (height, width), rim = out.frame, (images.frame[0] - out.frame[0]) // 2
            out.values[:, -1] = images.values[:, -1, rim : rim + height, rim : rim + width]


def fit_batch(params: Params, images: Images, warn: Warn) -> tuple[BatchFit, float]:
    """Return the fit, and the noise that was found."""
    optics = parameters.completed(params, images.scale)
    camera = parameters.known_camera(optics, images.frame)
    alpha = has_alpha(images, optics["srgb"] is True)
    if params["prior"] is not None:
        alpha &= len(params["prior"].colours) < images.shape[1]
    images = images[:, :-1] if alpha else images
    parameters.check_prior(optics, camera, images.shape[1])
    planes = sampled_planes(images)
    problem = Problem(
        camera=camera,
        unknowns=_unknowns(params, optics, camera),
        boundary=optics["boundary"],
        srgb=optics["srgb"] is True,
        prior=params["prior"],
        noise=parameters.noise_range(params, planes, images.scale),
    )
    # Its matrices are small, so more threads would only wait for each other.
    with one_blas_thread():
        calibration = calibrate(planes, problem)
        disagree = problem.unknowns.d and camera.depth_map is None and images_disagree(images)
    for warning in [DISAGREEMENT] if disagree else calibration.warnings:
        warn(warning)
    settings = settings_for(params, calibration, images.scale)
    settings = replace(settings, refined=_is_refined(params, settings, calibration.camera, warn))
    return BatchFit(
        settings, Scorer.of(calibration), alpha, Crispness.of(images)
    ), calibration.noise


def sampled_planes(images: Images) -> np.ndarray:
    """Return a bounded sample, with a guess in place of what is hidden."""
    planes = images.sample().read()
    hidden = hidden_pixels(planes, with_bars=not is_thumbnail(images.frame))
    return planes if hidden is None else filled(planes, hidden)


def _unknowns(params: Params, optics: Params, camera: Camera) -> Unknowns:
    d, n0, angle = (
        params["radius"] is None and checks.is_auto(params[name]) for name in ("d", "n0", "angle")
    )
    if not d and camera.d == 0:  # without a blur there is no focus or direction to find
        return Unknowns()
    method = METHODS.get(params["method"])
    papers_psf = (
        (method is not None and method.needs_papers_psf)
        or camera.psf_size is not None
        or bool(camera.aberrations or parameters.refiner_in(params))
    )
    everyday = checks.is_auto(params["srgb"]) or optics["srgb"] is True
    softness = checks.is_auto(optics["softness"]) and everyday and not papers_psf
    srgb = checks.is_auto(optics["srgb"]) and (softness or camera.softness is not None)
    return Unknowns(d, n0, angle and camera.depth_map is None, softness, srgb)


def settings_for(params: Params, calibration: Calibration, scale: Scale) -> Settings:
    return Settings(
        method=METHODS.get(params["method"]) or _default_method(params, calibration, scale),
        camera=calibration.camera.settled(),
        boundary=calibration.problem.boundary,
        prior=calibration.prior,
        noise=calibration.mismatch,
        alpha=float(params["alpha"]),
        n_iter=None if params["n_iter"] is None else int(params["n_iter"]),
        step=None if checks.is_auto(params["step"]) else float(params["step"]),
        threshold=None if params["threshold"] is None else float(params["threshold"]),
        weights=WEIGHTS[params["weights"]],
        boxed=not scale.signed,
        blurred=calibration.blurred,
    )


def _default_method(params: Params, calibration: Calibration, scale: Scale) -> Method:
    camera, prior = calibration.camera.settled(), calibration.prior
    everyday = camera.softness is not None or (calibration.compressed and camera.d != 0)
    trained = params["n_iter"] is None
    if refiner := parameters.refiner_in(params):
        trained &= refiner.follows is not None
    elif params["prior"] is not None:
        # The network would pass over a prior. That is worth it only to keep "tv" from ringing.
        trained &= everyday and checks.is_auto(params["srgb"]) and not is_thumbnail(camera.shape)
    photograph = prior.srgb and len(prior.colours) in (1, 3) and not scale.signed
    return default_method(
        camera, params["boundary"], everyday=everyday, photograph=photograph, trained=trained
    )


def _is_refined(params: Params, settings: Settings, camera: Camera, warn: Warn) -> bool:
    refiner = parameters.refiner_in(params)
    if refiner is None or params["method"] in METHODS:
        return False
    objection: str | None = "images from black to white"
    if settings.boxed:
        weights = settings.method.shipped_weights(settings)
        objection = refiner.objection(camera, settings.allowed_noise, weights)
    if objection:
        warn(
            f"The prior's refiner is left out: it was trained for {objection}. Call "
            "learn_prior with this camera's blur and noise."
        )
    return not objection

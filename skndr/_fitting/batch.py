"""Fitting one blur to a whole batch, and choosing how to remove it."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import checks
from .._arrays.channels import has_alpha, keep_relations
from .._arrays.checks import Warn
from .._arrays.hidden import filled, hidden_pixels
from .._arrays.images import Images
from .._arrays.scale import Scale
from .._estimation.blind import estimate
from .._estimation.crispness import Crispness
from .._estimation.result import Estimate
from .._estimation.scoring import Scorer
from .._execution.batch import Job, one_blas_thread, run
from .._methods import METHODS, Method, Settings, default_method, is_thumbnail
from .._networks.restorer import WEIGHTS
from .._optics.camera import Camera
from . import parameters, report
from .parameters import Params


@dataclass(frozen=True)
class BatchFit:
    settings: Settings
    scorer: Scorer | None
    #: Whether the last channel is alpha, which is passed through.
    has_alpha: bool
    #: That of the images in ``fit``, if they were enough to tell.
    crispness: Crispness | None = None
    #: How sure the estimate is and what it was chosen from, as lines by their headings.
    findings: dict[str, str] = field(default_factory=dict)

    @property
    def removes_blur(self) -> bool:
        return self.settings.blurred and self.settings.camera.radius_range()[1] > 0

    @property
    def uses_network(self) -> bool:
        return self.removes_blur and bool(self.settings.method.shipped_weights(self.settings))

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


def fit_batch(params: Params, images: Images, warn: Warn, maps: bool) -> tuple[BatchFit, Estimate]:
    """With ``maps``, the blur of one image may be a map of radii."""
    optics = parameters.completed(params, images.scale)
    parameters.known_camera(optics, images.frame)  # refuses a vast blur before any image is read
    alpha = has_alpha(images, optics["srgb"] is True)
    if params["prior"] is not None:
        alpha &= len(params["prior"].colours) < images.shape[1]
    images = images[:, :-1] if alpha else images
    planes = sampled_planes(images)
    problem = parameters.problem_of(params, planes, images.scale, maps)
    # Its matrices are small, so more threads would only wait for each other.
    with one_blas_thread():
        found = estimate(planes, problem, checks=not checks.is_in_search())
        scorer = Scorer.of(planes, found, problem)
    for doubt in found.doubts:
        warn(report.warning(doubt, found, problem.unknowns))
    method = METHODS.get(params["method"]) or _default_method(
        params, found, images.scale, problem.compressed
    )
    settings = settings_for(optics, method, found, images.scale)
    settings = replace(settings, refined=_is_refined(params, settings, found.camera, warn))
    findings = report.findings(found, problem.unknowns)
    return BatchFit(settings, scorer, alpha, Crispness.of(images), findings), found


def sampled_planes(images: Images) -> np.ndarray:
    """Return a bounded sample, with a guess in place of what is hidden."""
    planes = images.sample().read()
    hidden = hidden_pixels(planes, with_bars=not is_thumbnail(images.frame))
    return planes if hidden is None else filled(planes, hidden)


def settings_for(params: Params, method: Method, found: Estimate, scale: Scale) -> Settings:
    return Settings(
        method=method,
        camera=found.camera.settled(),
        boundary=params["boundary"],
        prior=found.prior,
        noise=found.mismatch,
        alpha=float(params["alpha"]),
        n_iter=None if params["n_iter"] is None else int(params["n_iter"]),
        step=None if checks.is_auto(params["step"]) else float(params["step"]),
        threshold=None if params["threshold"] is None else float(params["threshold"]),
        weights=WEIGHTS[params["weights"]],
        boxed=not scale.signed,
        blurred=found.blurred,
    )


def _default_method(params: Params, found: Estimate, scale: Scale, compressed: bool) -> Method:
    camera, prior = found.camera.settled(), found.prior
    everyday = camera.softness is not None or (compressed and camera.d != 0)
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

"""Fitting one blur to a whole batch, and choosing how to remove it."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._arrays import checks
from ..._arrays.channels import WITH_ALPHA, has_alpha, keep_relations
from ..._arrays.formats import Format
from ..._arrays.hidden import filled, hidden_pixels
from ..._arrays.images import Images
from ..._arrays.jobs import Job, one_blas_thread, run
from ..._arrays.messages import AdaptationWarning, Warn
from ..._arrays.scale import Scale
from ..._camera.optics.zones import Optics
from ..._restoration import METHODS, Method, Settings, default_method, is_thumbnail
from ..._restoration.network.restorer import WEIGHTS
from ..._restoration.prior import typical_prior
from ..blind import estimate
from ..result import Estimate
from ..scoring import CLASSIFIED, Scorer
from ..sharpness import Sharpness
from . import parameters, report
from .parameters import Params


@dataclass(frozen=True)
class BatchFit:
    settings: Settings
    scorer: Scorer | None
    #: Whether the last channel is alpha, which is passed through.
    has_alpha: bool
    #: That of the images in ``fit``, if they were enough to tell.
    sharpness: Sharpness | None = None
    #: How sure the estimate is and what it was chosen from, as lines by their headings.
    findings: dict[str, str] = field(default_factory=dict)

    @property
    def removes_blur(self) -> bool:
        return self.settings.blurred and self.settings.optics.radius_range()[1] > 0

    @property
    def uses_network(self) -> bool:
        return self.removes_blur and bool(self.settings.method.shipped_weights(self.settings))

    def is_contradicted_by(self, images: Images) -> bool:
        """Return whether a batch is plainly sharp after a fit on blurred ones, or the reverse."""
        if not (self.sharpness and (new := Sharpness.of(self.colours(images)))):
            return False
        sharper, softer = (new, self.sharpness) if self.removes_blur else (self.sharpness, new)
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
    complete = parameters.completed(params, images.scale)
    parameters.known_optics(complete, images.frame)  # refuses a vast blur before any image is read
    alpha = has_alpha(images, complete["srgb"] is True)
    if params["prior"] is not None and len(params["prior"].colours) >= images.shape[1]:
        alpha = False
    images = images[:, :-1] if alpha else images
    planes = sampled_planes(images)
    problem = parameters.problem_of(params, planes, images.scale, maps)
    # Its matrices are small, so more threads would only wait for each other.
    with one_blas_thread():
        found = estimate(planes, problem)
        scorer = Scorer.of(planes, found, problem)
    for doubt in found.doubts:
        warn(report.warning(doubt, found, problem.unknowns))
    settings = _settled(params, found, images.scale, problem.compressed, warn)
    findings = report.findings(found, problem.unknowns)
    return BatchFit(settings, scorer, alpha, Sharpness.of(images), findings), found


def told_batch(params: Params, format: Format, warn: Warn) -> BatchFit:
    """Take the blur and the noise as they are given, and any scene for a typical one."""
    complete, prior = parameters.completed(params, format.scale), params["prior"]
    optics = parameters.known_optics(complete, format.layout.frame)
    channels = format.layout.channels
    alpha = len(prior.colours) < channels if prior else complete["srgb"] and channels in WITH_ALPHA
    colours = channels - 1 if alpha else channels
    parameters.check_prior(complete, optics, colours)
    prior = prior or typical_prior(optics.shape, colours, complete["srgb"])
    found = Estimate(optics, True, params["noise_std"], params["noise_std"], prior, None)
    scorer = Scorer(CLASSIFIED, optics, None, complete["boundary"], prior.srgb, False)
    return BatchFit(_settled(params, found, format.scale, False, warn), scorer, alpha)


def _settled(
    params: Params, found: Estimate, scale: Scale, compressed: bool, warn: Warn
) -> Settings:
    method = METHODS.get(params["method"]) or _default_method(params, found, scale, compressed)
    settings = settings_for(parameters.completed(params, scale), method, found, scale)
    return replace(settings, refined=_is_refined(params, settings, found.optics, warn))


def sampled_planes(images: Images) -> np.ndarray:
    """Return a bounded sample, with a guess in place of what is hidden."""
    planes = images.sample().read()
    hidden = hidden_pixels(planes, with_bars=not is_thumbnail(images.frame))
    return planes if hidden is None else filled(planes, hidden)


def settings_for(params: Params, method: Method, found: Estimate, scale: Scale) -> Settings:
    return Settings(
        method=method,
        optics=found.optics.settled(),
        boundary=params["boundary"],
        prior=found.prior,
        noise=found.mismatch,
        alpha=float(params["alpha"]),
        n_iter=None if params["n_iter"] is None else int(params["n_iter"]),
        step=None if checks.is_auto(params["step"]) else float(params["step"]),
        threshold=None if params["threshold"] is None else float(params["threshold"]),
        weights=WEIGHTS[params["weights"]],
        clipped=not scale.signed,
        blurred=found.blurred,
    )


def _default_method(params: Params, found: Estimate, scale: Scale, compressed: bool) -> Method:
    optics, prior = found.optics.settled(), found.prior
    everyday = optics.softness is not None or (compressed and optics.d != 0)
    trained = params["n_iter"] is None
    if refiner := parameters.refiner_in(params):
        trained = trained and refiner.follows is not None
    elif trained and params["prior"] is not None:
        # The network would pass over a prior. That is worth it only to keep "tv" from ringing.
        trained = everyday and checks.is_auto(params["srgb"]) and not is_thumbnail(optics.shape)
    photograph = prior.srgb and len(prior.colours) in (1, 3) and not scale.signed
    return default_method(
        optics, params["boundary"], everyday=everyday, photograph=photograph, trained=trained
    )


def _is_refined(params: Params, settings: Settings, optics: Optics, warn: Warn) -> bool:
    refiner = parameters.refiner_in(params)
    if refiner is None or params["method"] in METHODS:
        return False
    objection: str | None = "images from black to white"
    if settings.clipped:
        weights = settings.method.shipped_weights(settings)
        objection = refiner.objection(optics, settings.allowed_noise, weights)
    if objection:
        warn(
            AdaptationWarning(
                f"The prior's refiner is left out: it was trained for {objection}. Call "
                "learn_prior with this camera's blur and noise."
            )
        )
    return not objection

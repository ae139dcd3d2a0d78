"""The core of `DefocusRemover`: the interface of its two states, and the one with one blur."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._arrays import checks
from ..._arrays.fitted import Call, Fitted, shaped
from ..._arrays.formats import Format, Reading
from ..._arrays.images import Images
from ..._arrays.input_warnings import warn_if_dark, warn_if_mosaic
from ..._arrays.jobs import Job, one_blas_thread
from ..._arrays.layout import as_batch
from ..._arrays.messages import InputWarning, Warn
from ..._camera.model import Camera
from ..._camera.operators import tiles
from ..._camera.optics.description import blur_in_words, psf_in_words
from ..._camera.optics.zones import Optics
from ..._restoration import Restoration, restoration_job
from ..scoring import UNSCORABLE
from . import parameters
from .batch import BatchFit, fit_batch, sampled_planes, told_batch
from .parameters import DEFAULTS, Params

UNEXPECTEDLY_BLURRED = (
    "This DefocusRemover was fitted on sharp images, so it removes no blur, but X is plainly "
    "blurred. Fit it on blurred images. To move a classifier to their camera, use "
    "DefocusAdapter(classifier).fit(X_sharp, y, frames=X)."
)
UNEXPECTEDLY_SHARP = (
    "X is plainly sharper than the images that this DefocusRemover was fitted on, and removing "
    "their blur will make it ring. Do not pass sharp training images through it. To move a "
    "classifier to that camera, use DefocusAdapter(classifier).fit(X_sharp, y, frames=frames)."
)


class Remover(Fitted):
    #: The parameters that it was fitted with.
    params: dict[str, Any]

    def one_blur(self) -> "BatchRemover":
        """Return the state that has one blur for all images, or refuse."""
        raise ValueError(
            "This remover was fitted with per_image=True, so it searches for each image's blur. "
            "Fit it on frames of one camera, with per_image=False."
        )


class BatchRemover(Remover):
    def __init__(
        self,
        params: Params,
        format: Format,
        fit: BatchFit,
        noise_std: float,
        plane: Optics | None = None,
    ) -> None:
        """``plane`` is the nearest to a map of radii that was found."""
        self.params, self.fit, self.noise_std = dict(params), fit, noise_std
        self.settings, self.plane = fit.settings, plane or fit.settings.optics
        self.format, self.result = format, format.resized(fit.settings.optics.shape)

    @classmethod
    def of(cls, params: Params, X: Any, warn: Warn, maps: bool = False) -> "BatchRemover":
        """Estimate what is "auto". With ``maps``, one image may get a map of radii."""
        params, batch = DEFAULTS | dict(params), as_batch(X)
        refiner = parameters.refiner_in(params)
        format = Format.of(batch, Reading.among(params), warn, refiner.white if refiner else None)
        parameters.check(params, format, warn)
        images = format.images(batch)
        warn_if_mosaic(images, warn)
        fit, found = fit_batch(params, images, warn, maps)
        if fit.uses_network:
            warn_if_dark([images], warn)
        noise = found.noise if checks.is_auto(params["noise_std"]) else float(params["noise_std"])
        return cls(params, format, fit, noise, found.plane)

    @classmethod
    def behind(cls, camera: Camera, format: Format, options: Params, warn: Warn) -> "BatchRemover":
        """Return the remover of a camera's frames, without any. The options give their noise."""
        params = DEFAULTS | camera.remover_parameters() | dict(options)
        parameters.check(params, format, warn)
        return cls(params, format, told_batch(params, format, warn), params["noise_std"])

    def one_blur(self) -> "BatchRemover":
        return self

    @functools.cached_property
    def job(self) -> Job:
        return restoration_job(self.settings, self.format.float_type)

    def prepare(self) -> None:
        _ = self.job

    def fill(self, images: Images, out: Images, call: Call) -> None:
        if self.fit.is_contradicted_by(images):
            warn_of = UNEXPECTEDLY_SHARP if self.fit.removes_blur else UNEXPECTEDLY_BLURRED
            call.warn(InputWarning(warn_of))
        if self.fit.uses_network:
            warn_if_dark([images], call.warn)
        if call.hidden is not None:
            values = np.where(call.hidden, images.float_type.type(np.nan), images.values)
            images = Images(values, images.scale)
        self.fit.restore(self.job, images, out, call.n_jobs, call.verbose)

    def stages(self, batch: np.ndarray, call: Call) -> Iterator[np.ndarray]:
        self.format.scale.check(batch, call.warn)
        images, settings, dtype = self.format.images(batch), self.settings, self.job.plan.dtype
        restoration = Restoration(settings, dtype, tiles.frame(settings.optics, settings.boundary))
        for planes in restoration.stages(self.fit.colours(images).read(dtype)):
            out, result = self.result.blank(images, images.scale)
            self.fit.colours(result).write(planes)
            self.fit.finish(images, result)
            yield shaped(out, batch, call)

    def score(self, batch: np.ndarray, warn: Warn) -> float:
        self.format.scale.check(batch, warn)
        if self.fit.scorer is None:
            raise ValueError(UNSCORABLE)
        planes = sampled_planes(self.fit.colours(self.format.images(batch)))
        with one_blas_thread():
            return self.fit.scorer(planes, self.settings.prior)

    def attributes(self) -> dict[str, Any]:
        settings, plane = self.settings, self.plane
        own = {"d_": plane.d, "n0_": plane.focus, "angle_": plane.angle}
        own |= {"noise_std_": self.noise_std, "refined_": settings.refiner is not None}
        method = {"method_": settings.method.name, "srgb_": settings.prior.srgb}
        return super().attributes() | settings.optics.attributes() | own | method

    def in_words(self) -> dict[str, str]:
        settings, lines = self.settings, {"blur": "none, so images pass unchanged"}
        if settings.blurred:
            lines = {
                "blur": blur_in_words(settings.optics, settings.prior.srgb),
                "PSF": psf_in_words(settings.optics),
                "noise": f"{self.noise_std:.2g} of white",
                "method": settings.method.name,
            }
            if settings.refined:
                lines["method"] += ", and the prior's refiner"
        return lines | self.fit.findings

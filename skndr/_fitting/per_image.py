"""Finding and removing each image's own blur."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import checks
from .._arrays.channels import has_alpha
from .._arrays.images import Images
from .._arrays.scale import Scale
from .._estimation.blind import estimate
from .._estimation.result import Estimate
from .._estimation.thresholds import LEAST_OWN_SIDE
from .._estimation.verdict import Doubt
from .._methods import METHODS, Method, restoration_job
from .._methods.network import Network
from .._methods.network.solver import has_row_solves
from .._networks.restorer import FOR_CLASSIFIERS
from .._optics.camera import Camera
from . import parameters
from .batch import BatchFit, sampled_planes, settings_for
from .parameters import Params

#: The parameters that describe one blur for all images, with the values that leave it open.
ONE_BLUR: dict[str, tuple[Any, ...]] = {
    "d": ("auto",),
    "n0": ("auto",),
    "radius": (None,),
    "dof": (1,),
    "psf_size": (None,),
    "depth_map": (None,),
    "aberrations": (None,),
    "prior": (None,),
    "boundary": ("unknown", "edge", "reflect"),
}
#: The other parameters on which a result depends.
KEPT = (
    *("angle", "softness", "srgb", "boundary", "method", "weights", "n_iter", "step"),
    *("threshold", "noise_std", "alpha"),
)
#: A blur is heavy if its mean or its largest radius exceeds these shares of the longer side, or of
#: a classifier's input if that is larger. Only rings that gain this much make up for that.
HEAVY_MEAN, HEAVY_LARGEST, INPUT_SIDE, PLAIN_RINGS = 0.04, 0.0625, 224, 1.6
#: A batch gets a warning if this share of its images is restored for a blur that has no rings.
RINGLESS_SHARE = 0.25


@dataclass(frozen=True)
class OwnBlur:
    found: Estimate
    #: The blur, or the plane that comes nearest to its map.
    plane: Camera
    #: Whether so little is left that what a restoration draws would mislead a classifier.
    is_heavy: bool
    #: Whether exact solves are factored for it.
    direct: bool


@dataclass(frozen=True)
class PerImage:
    #: Those in KEPT, as they were in ``fit``.
    params: dict[str, Any]

    @classmethod
    def of(cls, params: Params) -> "PerImage":
        for name, allowed in ONE_BLUR.items():
            value = params[name]
            if not ((value is None or np.isscalar(value)) and value in allowed):
                raise ValueError(
                    f"per_image=True finds each image's own blur, and {name}={value!r:.40} belongs "
                    f"to one blur for them all. Leave {name} at its default, or drop per_image."
                )
        parameters.known_camera(params, (LEAST_OWN_SIDE, LEAST_OWN_SIDE))  # checks the optics
        return cls.taken(params)

    @classmethod
    def taken(cls, params: Params) -> "PerImage":
        """Return the search that goes with any remover's parameters."""
        kept = {name: params[name] for name in KEPT}
        return cls(kept | {"boundary": "unknown"} if params["boundary"] == "full" else kept)

    @property
    def method(self) -> Method:
        return METHODS.get(self.params["method"], METHODS[Network.name])

    def estimate(self, image: Images, n_jobs: int) -> tuple[float, float, float, float, bool]:
        """Return d, n0, the angle, the largest radius, and whether there is a blur."""
        planes = self._colour_planes(image)
        if planes is None or not (blur := self._find(planes, image.scale, needs_noise=False)):
            return 0.0, Camera(image.frame).focus, 0.0, 0.0, False
        plane = blur.plane
        return plane.d, plane.focus, plane.angle, blur.found.camera.radius_range()[1], True

    def restore(self, image: Images, n_jobs: int) -> tuple[np.ndarray, tuple[Doubt, ...]] | None:
        """Return the restored values and the doubts about them, or None if the image is to stay."""
        planes, needs_noise = self._colour_planes(image), self.method.needs_calibration
        if planes is None or not (blur := self._find(planes, image.scale, needs_noise)):
            return None
        if blur.is_heavy and self.params["weights"] == FOR_CLASSIFIERS.name:
            return None
        settings = settings_for(self.params, self.method, blur.found, image.scale)
        settings = replace(settings, direct=blur.direct)
        out = Images(np.zeros(image.shape, image.float_type), image.scale)
        fit = BatchFit(settings, None, has_alpha=planes.shape[1] < image.shape[1])
        fit.restore(restoration_job(settings, image.float_type), image, out, n_jobs, 0)
        return out.values, blur.found.doubts

    def _colour_planes(self, image: Images) -> np.ndarray | None:
        if is_too_small(image):
            return None
        srgb = self.params["srgb"]
        alpha = has_alpha(image, not checks.is_auto(srgb) and srgb)
        return sampled_planes(image[:, :-1] if alpha else image)

    def _find(self, planes: np.ndarray, scale: Scale, needs_noise: bool) -> OwnBlur | None:
        params = {name: allowed[0] for name, allowed in ONE_BLUR.items()} | self.params
        problem = parameters.problem_of(params, planes, scale, maps=True)
        found = estimate(planes, problem, needs_noise=needs_noise)
        if not (found.blurred and found.survey):
            return None
        heavy = is_heavy(found.camera) and found.survey.rings.gain(found.camera) < PLAIN_RINGS
        # Other blurs share one ladder of filters, which stays cached from image to image.
        direct = needs_noise or has_row_solves(found.camera)
        return OwnBlur(found, found.plane, heavy, direct)


def is_heavy(camera: Camera) -> bool:
    rows, cols = (np.linspace(0, side - 1, 16).astype(int) for side in camera.shape)
    radii = camera.radius(rows[:, None], cols) / max(INPUT_SIDE, *camera.shape)
    return bool(radii.mean() > HEAVY_MEAN or radii.max() > HEAVY_LARGEST)


def is_too_small(image: Images) -> bool:
    return min(image.frame) < LEAST_OWN_SIDE


def warn_if_too_small(images: list[Images], warn: checks.Warn) -> None:
    if count := sum(map(is_too_small, images)):
        warn(
            f"{count} of {len(images)} images are under {LEAST_OWN_SIDE} pixels on a side, where "
            "one image holds too little evidence of its blur. They count as sharp and pass "
            "unchanged. If they share a blur, fit them together with per_image=False."
        )


def warn_if_ringless(doubts: list[tuple[Doubt, ...]], warn: checks.Warn) -> None:
    """``doubts`` has an entry for each image of the batch."""
    count = sum(Doubt.RINGLESS in own for own in doubts)
    if count >= RINGLESS_SHARE * len(doubts):
        warn(
            f"{count} of {len(doubts)} images were restored for a blur that leaves no rings, so "
            "their subject itself may be that soft. If it is, skip the restoration. If the lens is "
            "to blame, the result stands."
        )

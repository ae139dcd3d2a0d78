"""The state of a remover that finds and removes each image's own blur."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import checks
from ..._arrays.channels import has_alpha
from ..._arrays.fitted import Call
from ..._arrays.formats import Format, Reading
from ..._arrays.images import Images
from ..._arrays.input_warnings import warn_if_dark, warn_if_mosaic
from ..._arrays.jobs import run_each
from ..._arrays.messages import InputWarning, Warn
from ..._arrays.ragged import RaggedBatch
from ..._arrays.scale import Scale
from ..._camera.optics.zones import Optics
from ..._restoration import METHODS, restoration_job
from ..._restoration.network.method import Network
from ..._restoration.network.restorer import FOR_CLASSIFIERS
from ..._restoration.network.solver import has_row_solves
from ..blind import estimate
from ..result import Estimate
from ..thresholds import LEAST_OWN_SIDE
from . import parameters
from .batch import BatchFit, sampled_planes, settings_for
from .core import Remover
from .parameters import DEFAULTS, Params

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
#: A blur is heavy if its mean or its largest radius exceeds these shares of the longer side.
HEAVY_MEAN, HEAVY_LARGEST = 0.04, 0.0625
#: The usual side of a classifier's input. A smaller image counts as this large.
INPUT_SIDE = 224
#: For a classifier, a heavy blur is removed only if its rings gain this much.
PLAIN_RINGS = 1.6


class PerImageRemover(Remover):
    def __init__(self, params: Params, format: Format, columns: int) -> None:
        """``params`` may be any remover's. ``columns`` are those of its results in a table."""
        self.params = {name: params[name] for name in KEPT}
        if params["boundary"] == "full":
            self.params["boundary"] = "unknown"
        self.format = self.result = format
        self.reading, self.columns = Reading.among(params), columns
        self.method = METHODS.get(params["method"], METHODS[Network.name])

    @classmethod
    def of(cls, params: Params, X: Any, warn: Warn) -> "PerImageRemover":
        given = RaggedBatch.of(X, params["image_shape"], params["channel_axis"])
        scale = Scale.of(given.values(), params["data_range"], warn)
        format = Format(given.layouts[0], scale, given.batches[0].dtype, given.is_flat)
        columns = given.width(params["flatten"])
        parameters.check(params, format, warn)
        for name, allowed in ONE_BLUR.items():
            value = params[name]
            if not ((value is None or np.isscalar(value)) and value in allowed):
                raise ValueError(
                    f"per_image=True finds each image's own blur, and {name}={value!r:.40} belongs "
                    f"to one blur for them all. Leave {name} at its default, or drop per_image."
                )
        parameters.known_optics(params, (LEAST_OWN_SIDE, LEAST_OWN_SIDE))  # checks the optics
        return cls(params, format, columns)

    def checked(self, X: Any, owner: str) -> Any:
        """Any sizes will do. Only flat rows become an array, whose width the caller checks."""
        given = RaggedBatch.of(X, self.reading.image_shape, self.reading.channel_axis)
        return given.batches[0] if given.is_flat else given

    def transform(self, batch: Any, call: Call) -> Any:
        given, images = self._read(batch, call.warn)
        width = given.width(call.flatten)
        if width != self.columns and call.as_table:
            raise ValueError(
                f"The output is a table with the {self.columns} columns of fit, and these images "
                f"make {width}. Give them as in fit: as a list or a column, if their sizes differ."
            )
        out = given.as_floats()
        results = run_each(self._restored, [(x,) for x in images], call.n_jobs, call.verbose)
        targets = out.images([self.format.scale] * len(out.batches))
        for result, target in zip(results, targets, strict=True):
            if result is not None:
                target.values[...] = result
        return out.as_given(call.flatten, call.as_table)

    def estimates(self, batch: Any, call: Call) -> dict[str, np.ndarray]:
        tasks = [(image,) for image in self._read(batch, call.warn)[1]]
        rows = run_each(self._estimate, tasks, call.n_jobs, call.verbose)
        columns = map(np.array, zip(*rows, strict=True))
        return dict(zip(("d", "n0", "angle", "radius", "blurred"), columns, strict=True))

    def attributes(self) -> dict[str, Any]:
        return super().attributes() | {"method_": self.method.name}

    def _read(self, batch: Any, warn: Warn) -> tuple[RaggedBatch, list[Images]]:
        shape, axis, white = self.reading
        given = batch if isinstance(batch, RaggedBatch) else RaggedBatch.of(batch, shape, axis)
        images = given.images(given.scales(self.format.scale, not checks.is_auto(white), warn))
        if checks.is_auto(white):
            images = [Images(x.values, x.scale.narrowed(x.values)) for x in images]
        for image in images[:: 1 + len(images) // 8]:
            warn_if_mosaic(image, warn)
        warn_if_dark(images, warn)
        warn_if_too_small(images, warn)
        return given, images

    def _estimate(self, image: Images, n_jobs: int) -> tuple[float, float, float, float, bool]:
        if not (found := self._find(image, needs_noise=False)):
            return 0.0, Optics(image.frame).focus, 0.0, 0.0, False
        plane = found.plane
        return plane.d, plane.focus, plane.angle, found.optics.radius_range()[1], True

    def _restored(self, image: Images, n_jobs: int) -> np.ndarray | None:
        """Return the restored values, or None if the image is to stay."""
        needs_noise = self.method.needs_calibration
        if not ((found := self._find(image, needs_noise)) and found.evidence):
            return None
        # So little is left of such an image that what a restoration draws would mislead.
        for_classifiers = self.params["weights"] == FOR_CLASSIFIERS.name and is_heavy(found.optics)
        if for_classifiers and found.evidence.rings.gain(found.optics) < PLAIN_RINGS:
            return None
        settings = settings_for(self.params, self.method, found, image.scale)
        # Other blurs share one ladder of filters, which stays cached from image to image.
        settings = replace(settings, direct=needs_noise or has_row_solves(found.optics))
        out = Images(np.zeros(image.shape, image.float_type), image.scale)
        fit = BatchFit(settings, None, has_alpha=settings.channels < image.shape[1])
        fit.restore(restoration_job(settings, image.float_type), image, out, n_jobs, 0)
        return out.values

    def _find(self, image: Images, needs_noise: bool) -> Estimate | None:
        if is_too_small(image):
            return None
        srgb = self.params["srgb"]
        alpha = has_alpha(image, not checks.is_auto(srgb) and srgb)
        planes = sampled_planes(image[:, :-1] if alpha else image)
        problem = parameters.problem_of(DEFAULTS | self.params, planes, image.scale, maps=True)
        found = estimate(planes, problem, needs_noise=needs_noise)
        return found if found.blurred and found.evidence else None


def is_heavy(optics: Optics) -> bool:
    rows, cols = (np.linspace(0, side - 1, 16).astype(int) for side in optics.shape)
    radii = optics.radius(rows[:, None], cols) / max(INPUT_SIDE, *optics.shape)
    return bool(radii.mean() > HEAVY_MEAN or radii.max() > HEAVY_LARGEST)


def is_too_small(image: Images) -> bool:
    return min(image.frame) < LEAST_OWN_SIDE


def warn_if_too_small(images: list[Images], warn: Warn) -> None:
    if count := sum(map(is_too_small, images)):
        warn(
            InputWarning(
                f"{count} of {len(images)} images are under {LEAST_OWN_SIDE} pixels on a side, "
                "where one image holds too little evidence of its blur. They count as sharp and "
                "pass unchanged. If they share a blur, fit them together with per_image=False."
            )
        )

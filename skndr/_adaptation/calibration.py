"""From frames, and from sharp images if there are any, to a camera."""

import math
from dataclasses import dataclass, replace
from typing import Any

from .._arrays.formats import Format, Reading
from .._arrays.input_warnings import warn_if_mosaic
from .._arrays.layout import as_batch
from .._arrays.messages import CalibrationWarning, SkndrWarning, Warn, ignore
from .._camera.effects import Blur, Rounding
from .._camera.model import Camera
from .._camera.twin import Twin
from .._estimation.decide import decide
from .._estimation.models.reference import ReferenceModel
from .._estimation.patches import Patches
from .._estimation.storage import evident_camera
from .._estimation.thresholds import FEW_IMAGES
from .._estimation.verdict import Doubt
from .._execution.batch import one_blas_thread
from .._fitting.remover import BatchRemover
from .drift import Signature
from .reading import check_count, frames_format, own_format

ADVICE = {
    Doubt.FEW_IMAGES: (
        f"There are too few images for a sure calibration. Give at least {FEW_IMAGES} frames of "
        "different items, and as many sharp images. 50 or more are better."
    ),
    Doubt.UNLIKE: (
        "No camera makes the sharp images look like the frames. The frames may show another "
        "product, another magnification, mostly one class or a letterbox's bars. Give frames like "
        "the sharp images, and crop any bars from both."
    ),
    Doubt.SHARPER: (
        "The frames are sharper or grainier than the sharp images, and no blur can give that. "
        "Check that the two sets are not swapped."
    ),
    Doubt.AT_LIMIT: (
        "The blur is at the limit of what images of this size can show, and may be larger. Give "
        "larger crops, or scale very large images down."
    ),
}
#: By how much a doubt widens the twin's ranges.
DOUBTFUL_WIDTH = 2.0
#: The error of a blind estimate, as a share of its largest radius.
BLIND_ERROR = 0.04


@dataclass(frozen=True)
class Calibration:
    #: The estimate, which has no ranges, and its parameters' standard errors.
    camera: Camera
    errors: dict[str, float]
    is_doubtful: bool
    signature: Signature
    #: That of the images which the twin takes.
    format: Format

    @classmethod
    def of(cls, frames: Any, sharp: Any, reading: Reading, warn: Warn) -> "Calibration":
        frames = as_batch(frames, "frames")
        if sharp is None:
            return cls._blind(frames, reading, warn)
        sharp = as_batch(sharp, "sharp")
        format = own_format(sharp, "sharp", reading, warn)
        shots = frames_format(frames, format, reading, warn).images(frames)
        format = replace(format, scale=shots.scale)
        for name, batch in ("frames", frames), ("sharp images", sharp):
            check_count(len(batch), name)
        warn_if_mosaic(shots, warn)
        patches = Patches.of(shots)
        with one_blas_thread():
            evident = evident_camera(shots, patches)
            model = ReferenceModel(shots, format.images(sharp), evident, patches)
            verdict = decide(model)
        for doubt in verdict.doubts:
            warn(CalibrationWarning(ADVICE[doubt]))
        fit, signature = verdict.best, Signature(patches, model.frames)
        return cls(fit.camera, fit.errors, bool(verdict.doubts), signature, format)

    @classmethod
    def _blind(cls, frames: Any, reading: Reading, warn: Warn) -> "Calibration":
        format = own_format(frames, "frames", reading, warn)
        shots = format.images(frames)
        patches = Patches.of(shots)
        evident = evident_camera(shots, patches)
        doubts: list[SkndrWarning] = []
        if len(shots) < FEW_IMAGES:
            doubts.append(CalibrationWarning(ADVICE[Doubt.FEW_IMAGES]))
        found = BatchRemover.of(reading._asdict(), frames, doubts.append)
        for doubt in doubts:
            warn(doubt)
        optics = found.settings.optics
        if optics.size // 2 >= optics.radius_range()[1]:  # else the PSFs were seen to be cut
            optics = replace(optics, psf_size=None)
        rounding = evident.find(Rounding)
        variance = found.noise_std**2 - (rounding.variance if rounding else 0)
        # In a sharp image, noise cannot be told from detail.
        camera = evident.at({"noise_std": math.sqrt(max(variance, 0)) if optics.d else 0.0})
        camera = replace(camera, srgb=found.settings.prior.srgb)
        camera = camera.with_effects([Blur.behind(optics, camera.blur.boundary)])
        errors = dict.fromkeys(("radius", "tilt"), BLIND_ERROR * optics.radius_range()[1])
        return cls(camera, errors, bool(doubts), Signature.of(shots, patches), format)

    def twin(self, random_state: Any, width: float = 1.0) -> Twin:
        """``width`` multiplies its ranges."""
        width *= DOUBTFUL_WIDTH if self.is_doubtful else 1
        camera = self.camera.with_ranges(self.errors, width)
        return Twin.seeded(camera, self.format, random_state, ignore)

"""From frames, and from sharp images if there are any, to a camera."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ..._arrays.channels import colours_of, has_alpha
from ..._arrays.formats import Format, Reading
from ..._arrays.input_warnings import warn_if_mosaic
from ..._arrays.jobs import one_blas_thread
from ..._arrays.layout import as_batch
from ..._arrays.messages import CalibrationWarning, InputWarning, SkndrWarning, Warn, ignore
from ..._camera.effects import Blur, Rounding
from ..._camera.model import Camera
from ..._camera.twin import Twin
from ..remover.core import BatchRemover
from ..storage import evident_camera
from ..thresholds import FEW_IMAGES
from ..verdict import Doubt
from .comparison import explanation
from .reading import check_counts, frames_format, in_one_size, own_format

ADVICE = {
    Doubt.FEW_IMAGES: (
        f"There are too few images for a sure calibration. Give at least {FEW_IMAGES} frames of "
        "different items, and as many sharp images. 50 or more are better."
    ),
    Doubt.UNLIKE: (
        "No camera makes the sharp images look quite like the frames. The frames may show another "
        "product or other items, or come from a camera that processes them in its own way. Check "
        "that both sets show one product, and compare the twin's shots with the frames."
    ),
    Doubt.SHARPER: (
        "The frames are sharper or grainier than the sharp images, and no blur can give that. "
        "Check that the two sets are not swapped, and that neither shows another product."
    ),
    Doubt.AT_LIMIT: (
        "The blur is at the limit of what images of this size can show, and may be larger. Give "
        "larger crops, or scale very large images down."
    ),
}
NO_MATCH = (
    "The frames do not line up with their sharp images under any view, so the view is left out. "
    "With paired=True, each frame must show the same flat, detailed part as the sharp image in its "
    "place."
)
#: By how much a doubt widens the twin's ranges.
DOUBTFUL_WIDTH = 2.0
#: The error of a blind estimate, as a share of its largest radius.
BLIND_ERROR = 0.04


@dataclass(frozen=True)
class Calibration:
    #: The estimate, which has no ranges, and its parameters' standard errors.
    camera: Camera
    errors: dict[str, float]
    doubts: tuple[Doubt, ...]
    #: That of the images which the twin takes.
    format: Format
    #: About 1 where the twin is exact.
    misfit: float = 1.0

    @classmethod
    def of(
        cls,
        frames: Any,
        sharp: Any,
        reading: Reading,
        warn: Warn,
        paired: bool = False,
        classes: Any = None,
    ) -> "Calibration":
        frames = as_batch(frames, "frames")
        if sharp is None:
            if paired:
                raise ValueError("paired=True needs sharp: one sharp image for each frame.")
            return cls._blind(frames, reading, warn)
        sharp = in_one_size(sharp, "sharp", reading)
        format = own_format(sharp, "sharp", reading, warn)
        theirs = frames_format(frames, format, reading, warn)
        if theirs.dtype == format.dtype and format.scale.widens:  # dark images hide some bits
            format = replace(format, scale=format.scale.holding(frames))
        check_counts(len(frames), len(sharp), paired)
        shots, originals = theirs.images(frames), format.images(sharp)
        warn_if_mosaic(shots, warn)
        if has_alpha(originals, srgb=False):  # no camera acts on it
            shots, originals = shots[:, :-1], originals[:, :-1]
        with one_blas_thread():
            found = explanation(shots, originals, paired, classes)
        if not found.pairs_line_up:
            warn(CalibrationWarning(NO_MATCH))
        if found.obstructions:
            left_out = "The calibration leaves them out, and the twin does not draw them."
            warn(InputWarning(f"The frames have {'; and '.join(found.obstructions)}. {left_out}"))
        for doubt in found.doubts:
            warn(CalibrationWarning(ADVICE[doubt]))
        delivery: dict[str, float] = {}
        if theirs.layout.channels != format.layout.channels:
            delivery["frame_channels"] = theirs.layout.channels
        if theirs.scale.white != format.scale.white:
            delivery["frame_range"] = theirs.scale.white
        return cls(found.camera.at(delivery), found.errors, found.doubts, format, found.misfit)

    @classmethod
    def _blind(cls, frames: Any, reading: Reading, warn: Warn) -> "Calibration":
        format = own_format(frames, "frames", reading, warn)
        shots = format.images(frames)
        evident = evident_camera(colours_of(shots))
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
        return cls(camera, errors, (Doubt.WEAK,) if doubts else (), format)

    def twin(self, random_state: Any, width: float = 1.0) -> Twin:
        """``width`` multiplies its ranges."""
        width *= DOUBTFUL_WIDTH if self.doubts else 1
        camera = self.camera.with_ranges(self.errors, width)
        return Twin.seeded(camera, self.format, random_state, ignore)

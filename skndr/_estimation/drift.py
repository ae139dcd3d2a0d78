"""Whether new frames still come from the camera that was calibrated."""

from dataclasses import dataclass

from .._arrays.images import Images
from .patches import Patches
from .scatter import Sample, Scatter, misfit
from .thresholds import DRIFT_MISFIT


@dataclass(frozen=True, eq=False)
class Signature:
    """The features of the frames of a calibration."""

    patches: Patches
    sample: Sample

    @classmethod
    def of(cls, frames: Images, patches: Patches) -> "Signature":
        return cls(patches, Sample.of(patches.features_of(patches.cut(frames)), patches.grid))

    def differs_from(self, frames: Images) -> bool:
        new = Signature.of(frames, self.patches).sample
        scatter = Scatter(self.sample, new, self.patches.grid)
        return misfit(scatter.whitened(new.mean - self.sample.mean)) > DRIFT_MISFIT

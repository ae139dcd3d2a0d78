"""Whether new frames still come from the camera that was calibrated."""

from dataclasses import dataclass

import numpy as np

from .._arrays.images import Images
from .._arrays.scale import sample
from .._estimation.patches import Patches
from .._estimation.scatter import Sample, Scatter, misfit
from .._estimation.thresholds import DRIFT_MISFIT


@dataclass(frozen=True, eq=False)
class Signature:
    """The features of the frames of a calibration."""

    patches: Patches
    sample: Sample

    @classmethod
    def of(cls, frames: Images, patches: Patches) -> "Signature":
        return cls(patches, Sample.of(patches.features_of(patches.luminance(frames)), patches.grid))

    def differs_from(self, frames: Images) -> bool:
        new = Signature.of(frames, self.patches).sample
        scatter = Scatter(self.sample, new, self.patches.grid)
        return misfit(scatter.whitened(new.mean - self.sample.mean)) > DRIFT_MISFIT


@dataclass(frozen=True, eq=False)
class DriftReference:
    """What an adapter keeps of the images that it was fitted on."""

    signature: Signature
    #: One sharp image and one frame, each as a batch in the user's layout, for the plot.
    sharp: np.ndarray
    frame: np.ndarray

    @classmethod
    def of(cls, signature: Signature, sharp: np.ndarray, frames: np.ndarray) -> "DriftReference":
        """Keep the frame that looks most like the first sharp image, for comparison."""
        frames, image = sample(frames), sharp[0].ravel().astype(np.float32)
        nearest = np.argmin([np.linalg.norm(frame.ravel() - image) for frame in frames])
        return cls(signature, np.array(sharp[:1]), np.array(frames[nearest : nearest + 1]))

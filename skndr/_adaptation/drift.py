"""Whether new frames still come from the camera that was calibrated."""

from dataclasses import dataclass

import numpy as np

from .._arrays.images import Images
from .._arrays.scale import sample
from .._calibration.patches import Patches
from .._calibration.scatter import Sample, Scatter, misfit
from .._calibration.twin.thresholds import DRIFT_MISFIT, RUN_MISFIT
from .._calibration.view.finding import find_view, grey_copies
from .._numerics.linalg import mixture_weights

#: So many small copies of frames are kept, with this shorter side, to notice another view.
COPIES, SIDE = 60, 64
#: The shots of each class that stand for it.
CLASS_SHOTS = 24


@dataclass(frozen=True, eq=False)
class DriftReference:
    """What an adapter keeps of the images that it was fitted on."""

    patches: Patches
    #: The features of the frames.
    sample: Sample
    #: One sharp image and one frame, each as a batch in the user's layout, for the plot.
    sharp: np.ndarray
    frame: np.ndarray
    #: (classes, places, features): how a run of each class would change the frames' mean features.
    runs: np.ndarray | None = None
    #: (n, rows, cols) uint8. Adapters from format 5 have neither of these two.
    copies: np.ndarray | None = None

    @classmethod
    def of(
        cls, frames: Images, shots: list[Images], sharp: np.ndarray, frame: np.ndarray
    ) -> "DriftReference":
        """``shots`` are the twin's, of each class."""
        patches = Patches.of(frames)
        own = _features(frames, patches)
        means = np.array([patches.features_of(patches.luminance(x)).mean(axis=0) for x in shots])
        mix = _mix(Scatter(own, own, patches.grid), means, own.mean)
        copies = np.rint(255 * _copies(frames).clip(0, 1)).astype(np.uint8)
        return cls(patches, own, sharp, frame, means - np.tensordot(mix, means, 1), copies)

    def differs_from(self, frames: Images) -> bool:
        new = _features(frames, self.patches)
        scatter, change = Scatter(self.sample, new, self.patches.grid), new.mean - self.sample.mean
        whole = left = misfit(scatter.whitened(change))
        if self.runs is not None:
            by_mix = np.tensordot(_mix(scatter, self.runs, change), self.runs, 1)
            left = misfit(scatter.whitened(change - by_mix))
        if left > DRIFT_MISFIT or self.copies is None:
            return left > DRIFT_MISFIT
        old, now = self.copies / np.float32(255), _copies(frames)
        view = find_view(old, now, now, (now.shape[1:],) * 2)
        # In their spectra, items of another class can pass for the old ones in another view.
        return view.is_plain and (view.is_registered or whole - left < RUN_MISFIT)


def nearest_frame(frames: np.ndarray, shot: np.ndarray) -> np.ndarray:
    """Return the frame that looks most like a shot, as a batch of one."""
    frames, image = sample(frames), shot.ravel().astype(np.float32)
    nearest = np.argmin([np.linalg.norm(frame.ravel() - image) for frame in frames])
    return np.array(frames[nearest : nearest + 1])


def _features(frames: Images, patches: Patches) -> Sample:
    return Sample.of(patches.features_of(patches.luminance(frames)), patches.grid)


def _mix(scatter: Scatter, classes: np.ndarray, target: np.ndarray) -> np.ndarray:
    whitened = scatter.whitened(classes).reshape(len(classes), -1)
    return mixture_weights(whitened, scatter.whitened(target).ravel())


def _copies(frames: Images) -> np.ndarray:
    share, (height, width) = min(1, SIDE / min(frames.frame)), frames.frame
    return grey_copies(frames.sample(COPIES, 2**40), (round(share * height), round(share * width)))

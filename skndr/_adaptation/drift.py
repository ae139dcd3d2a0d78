"""Whether new frames still come from the camera that was calibrated."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._arrays.fitted import Call
from .._arrays.images import Images
from .._calibration.fourier import centred, periodograms
from .._calibration.patches import Patches
from .._calibration.scatter import Sample, Scatter, misfit
from .._calibration.thresholds import FEWEST_IMAGES
from .._calibration.twin.thresholds import DRIFT_MISFIT
from .._calibration.twin.view import grey_copies
from .._camera.twin import Twin
from .._numerics.linalg import mixture_weights
from .._numerics.resampling import resized
from .training_set import TrainingSet
from .variation import shoot

#: The shots of each class that stand for it, and the most frames that are read.
CLASS_SHOTS, MOST_FRAMES = 24, 200
#: The sides of the copies whose spectra and whose detail show a view, and the spectra's sectors.
SIDE, DETAIL_SIDE, SECTORS = 48, 24, 12
#: The view has changed if its traits moved by this share of their variance, beyond chance.
VIEW_CHANGE = 0.3


@dataclass(frozen=True, eq=False)
class ViewSample:
    """Where the frames have their detail, and in which directions: means, and no picture."""

    count: int
    mean: np.ndarray
    variance: np.ndarray
    #: (classes, traits): how a run of each class would change that mean.
    runs: np.ndarray

    @classmethod
    def of(cls, frames: np.ndarray, classes: list[np.ndarray]) -> "ViewSample":
        """Take the `view_traits` of the frames, and of some images of each class."""
        means = np.array([x.mean(axis=0) for x in classes])
        variance = np.maximum(frames.var(axis=0), np.mean([x.var(axis=0) for x in classes], axis=0))
        variance += 0.1 * variance.mean() + 1e-6
        unit, mean = np.sqrt(variance), frames.mean(axis=0)
        mix = mixture_weights(means / unit, mean / unit)
        return cls(min(len(frames), *map(len, classes)), mean, variance, means - mix @ means)

    def differs_from(self, frames: np.ndarray) -> bool:
        unit = np.sqrt(self.variance)
        change, runs = (frames.mean(axis=0) - self.mean) / unit, self.runs / unit
        squares = (change - mixture_weights(runs, change) @ runs) ** 2
        directions, places = squares[: 2 * SECTORS].mean(), squares[2 * SECTORS :].mean()
        return max(directions, places) > VIEW_CHANGE + 2 * (1 / self.count + 1 / len(frames))


@dataclass(frozen=True, eq=False)
class DriftReference:
    """The statistics that an adapter keeps of the frames that it was fitted on."""

    patches: Patches
    #: The features of the frames.
    sample: Sample
    #: (classes, places, features): how a run of each class would change the frames' mean features.
    #: Adapters from format 5 have neither this nor the view.
    runs: np.ndarray | None
    view: ViewSample | None

    @classmethod
    def of(
        cls, twin: Twin, data: TrainingSet, frames: np.ndarray, rng: np.random.Generator
    ) -> "DriftReference":
        kinds = np.unique(data.classes)
        count = min(CLASS_SHOTS, 1 + 2**26 // data.batch[0].size // len(kinds))
        members = (rng.permutation(np.flatnonzero(data.classes == k))[:count] for k in kinds)
        batches = [shoot(twin, data.batch[chosen], rng, Call()) for chosen in members]
        frames = frames if len(frames) >= FEWEST_IMAGES else np.concatenate(batches)
        real = twin.result.images(frames)
        shots, patches = [twin.result.images(x) for x in batches], Patches.of(real)
        own = _features(real, patches)
        means = np.array([patches.features_in(x).mean(axis=0) for x in shots])
        mix = _mix(Scatter(own, own, patches.grid), means, own.mean)
        view = ViewSample.of(view_traits(real), [view_traits(x) for x in shots])
        return cls(patches, own, means - np.tensordot(mix, means, 1), view)

    def differs_from(self, frames: Images) -> bool:
        new = _features(frames, self.patches)
        scatter, change = Scatter(self.sample, new, self.patches.grid), new.mean - self.sample.mean
        if self.runs is not None:
            before, now = (_mix(scatter, self.runs, x) for x in (np.zeros_like(change), change))
            change = change - np.tensordot(now, self.runs, 1)
            # What another class looks like is known only from its few shots.
            count = 1 / (1 / self.sample.count + np.sum((now - before) ** 2) / CLASS_SHOTS)
            scatter = Scatter(replace(self.sample, count=math.ceil(count)), new, self.patches.grid)
        if misfit(scatter.whitened(change)) > DRIFT_MISFIT:
            return True
        return self.view is not None and bool(self.view.differs_from(view_traits(frames)))


def view_traits(images: Images) -> np.ndarray:
    """Return (n, traits): the log power by direction in two bands, and then the coarse detail."""
    grey = grey_copies(images.sample(MOST_FRAMES, 2**40), (SIDE, SIDE))
    power = periodograms(centred(grey)[0]).reshape(len(grey), -1)
    waves = (np.fft.fftfreq(SIDE)[:, None] + 1j * np.fft.rfftfreq(SIDE)).ravel()
    # The windows overlap, so that a turn by part of a sector shows.
    turns = np.angle(waves)[:, None] - np.pi * np.arange(SECTORS) / SECTORS
    sectors, directions = np.exp(SECTORS * (np.cos(2 * turns) - 1)), []
    for low, high in (0.05, 0.13), (0.13, 0.3):
        band = np.where((np.abs(waves) > low) & (np.abs(waves) <= high), np.abs(waves) ** 2, 0)
        logs = np.log(power @ (sectors * band[:, None]) + 1e-8)
        directions.append(logs - logs.mean(axis=1, keepdims=True))
    small = resized(grey, (DETAIL_SIDE, DETAIL_SIDE))
    detail = small - resized(resized(small, (6, 6)), small.shape[1:])
    detail = detail.reshape(len(grey), -1)
    return np.column_stack([*directions, detail / (detail.std(axis=1, keepdims=True) + 1e-3)])


def _features(frames: Images, patches: Patches) -> Sample:
    return Sample.of(patches.features_in(frames), patches.grid)


def _mix(scatter: Scatter, classes: np.ndarray, target: np.ndarray) -> np.ndarray:
    whitened = scatter.whitened(classes).reshape(len(classes), -1)
    return mixture_weights(whitened, scatter.whitened(target).ravel())

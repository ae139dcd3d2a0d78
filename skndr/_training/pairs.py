"""Pairs for a refiner: the user's sharp images, and first estimates of their simulated shots."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._arrays import checks
from .._arrays.images import Images
from .._blur import TiltedDefocus
from .._estimation.result import ESTIMATION_ERROR
from .._methods import Prior
from .._methods.network import can_be_tuned
from .._networks import refiner
from .._networks.restorer import to_stride
from .._networks.runtime import digest
from .._optics.camera import Camera
from .._optics.sensor import MAX_PHOTONS

#: Estimators here take (n, channels, rows, cols) planes in 0..1.
PLANES = {"image_shape": None, "channel_axis": 1, "data_range": 1.0, "flatten": False}
#: The values that one fit of a remover reads, and that one round of training holds.
FIT_VALUES, ROUND_VALUES = 2**19, 2**22
#: How far beyond the noise seen in training a refiner is still used.
NOISE_SLACK = 1.3


@dataclass(frozen=True)
class Departure:
    """How one simulated camera, and the remover's idea of it, depart from the given blur."""

    share: float
    true_d: float = 1.0
    assumed_d: float = 1.0
    #: The remover's error in n0, as a share of the frame's zones.
    focus_error: float = 0.0
    noise: float = 1.0
    #: Whether the remover is told the boundary, and whether the scene goes on in another way.
    told: bool = False
    mirrored: bool = False
    #: Whether shots are rounded as the sharp images are.
    rounded: bool = True


#: The first is the blur as given, under a remover's defaults.
DEPARTURES = (
    Departure(0.22),
    Departure(0.3, told=True),
    Departure(0.06, rounded=False),
    Departure(0.07, true_d=0.9, assumed_d=0.9, noise=2, mirrored=True),
    Departure(0.07, true_d=1.1, assumed_d=1.1, noise=0.5, mirrored=True),
    Departure(0.07, true_d=0.9, focus_error=0.01, told=True),
    Departure(0.07, true_d=1.1, focus_error=-0.01, mirrored=True),
    Departure(0.07, assumed_d=0.9, noise=0.5, told=True),
    Departure(0.07, assumed_d=1.1, noise=2),
)


@dataclass(frozen=True)
class Pictures:
    """Some of the user's images. They are read as needed, so they may be a memmap."""

    images: Images
    labels: np.ndarray | None
    indices: np.ndarray

    @property
    def round_size(self) -> int:
        return max(len(DEPARTURES), ROUND_VALUES // self.images.image_size)

    def read(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return planes, and their labels or zeros."""
        planes = self.images[indices].read(np.dtype(np.float32)).clip(0, 1)
        return planes, np.zeros_like(indices) if self.labels is None else self.labels[indices]

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return random images, each shifted a little, which keeps its class."""
        planes, labels = self.read(rng.choice(self.indices, count, count > len(self.indices)))
        height, width = planes.shape[2:]
        reach = min(height, width) // 16
        for plane in planes:
            rows, cols = (
                side - 1 - np.abs(side - 1 - np.abs(np.arange(side) + shift))
                for side, shift in zip(
                    (height, width), rng.integers(-reach, reach + 1, 2), strict=True
                )
            )
            plane[...] = plane[:, rows][:, :, cols]
        return planes, labels


class Rig:
    """One simulated camera, and the remover that a user would fit to its shots."""

    def __init__(
        self,
        blur: TiltedDefocus,
        departure: Departure,
        prior: Prior | None,
        method: str,
        sharp: np.ndarray,
        step: float,
    ) -> None:
        """Take a fitted blur, the method that the refiner follows, some sharp planes, and the step
        of their values or 0.
        """
        self.step = step * departure.rounded
        open_frame = blur.boundary in ("edge", "reflect")
        self.blur = clone(blur).set_params(
            **_scaled(blur, departure.true_d),
            boundary="reflect" if departure.mirrored and open_frame else blur.boundary,
            photons=blur.photons and min(blur.photons / departure.noise**2, MAX_PHOTONS),
            noise_std=np.minimum(np.multiply(blur.noise_std, departure.noise), 1),
        )
        self.blur._fit(sharp, checks.ignore)
        middle = blur._model.middle.camera
        told = clone(blur).set_params(**_scaled(blur, departure.assumed_d))
        if blur.radius is None:
            told.set_params(n0=middle.focus + departure.focus_error * np.ptp(middle.zone_range()))
        self.remover = told._fit(sharp, checks.ignore).make_remover(
            boundary=blur.boundary if departure.told or blur.boundary == "full" else "unknown",
            method=method,
            prior=prior,
        )
        shots = self.shoot(sharp, np.random.default_rng(0))
        # The remover is told a wrong blur on purpose.
        self.remover.set_output(transform="default")._fit(shots, checks.ignore)
        # A blind fit allows for its own error, however faint the noise.
        if departure.true_d != 1 and self.remover.noise_std_ < ESTIMATION_ERROR:
            self.remover.set_params(noise_std=ESTIMATION_ERROR)._fit(shots, checks.ignore)

    @property
    def camera(self) -> Camera:
        """The remover's, with PSFs of the default size unless the blur names one."""
        return replace(self.remover._one_blur().settings.camera, psf_size=self.blur.psf_size)

    def shoot(self, sharp: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        shots = self.blur._model.shots(self.blur._images(sharp), rng).clip(0, 1)
        return np.rint(shots / self.step) * np.float32(self.step) if self.step else shots


class Simulation:
    """The given blur, and cameras around it, so that the refiner bears errors of calibration."""

    def __init__(self, pictures: Pictures, blur: TiltedDefocus, prior: Prior) -> None:
        count = max(4, FIT_VALUES // pictures.images.image_size)
        sharp = pictures.read(pictures.indices[:count])[0]
        blur = clone(blur).set_params(**PLANES, n_jobs=None, verbose=0)
        blur.set_output(transform="default").fit(sharp)
        if blur.boundary == "full":
            blur.set_params(psf_size=blur.psf_size_)
        # Cameras round to 8 bits at the least, even where the sharp images are coarser.
        step = min(pictures.images.scale.step(sharp), 1 / 255)
        self.blur, self.white = blur, pictures.images.scale.white
        plain = Rig(blur, DEPARTURES[0], None, "auto", sharp, step)
        self.method = plain.remover.method_
        self.rigs = [Rig(blur, d, prior, self.method, sharp, step) for d in DEPARTURES]
        self.settings = self.rigs[0].remover._one_blur().settings
        #: Whether the shipped restorer is trained on, rather than a new network after the solver.
        self.tunes = can_be_tuned(self.settings)

    def inputs(self, sharp: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the refiner's inputs, each from a random rig."""
        shares = [departure.share for departure in DEPARTURES]
        chosen = rng.choice(len(self.rigs), len(sharp), p=shares)
        parts = [self._inputs(self.rigs[k], sharp[chosen == k], rng) for k in np.unique(chosen)]
        return np.concatenate(parts)[np.argsort(np.argsort(chosen, kind="stable"))]

    def refiner(self, model: bytes) -> refiner.Refiner:
        noises = [rig.remover.noise_std_ for rig in self.rigs]
        noise = (min(noises) / NOISE_SLACK, noises[0], max(noises) * NOISE_SLACK)
        follows = self.settings.method.shipped_weights(self.settings)
        return refiner.Refiner(
            model=model,
            camera=self.rigs[0].camera,
            boundary=self.blur.boundary,
            noise=noise,
            white=self.white,
            follows=follows,
            digest=digest(follows.file) if follows and not self.tunes else None,
            is_tuned=self.tunes,
        )

    def _inputs(self, rig: Rig, sharp: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        shots, remover = rig.shoot(sharp, rng), rig.remover
        if self.tunes:
            return to_stride(remover._job.prepared.solver.tuned_inputs(shots))
        noise = remover.noise_std_ / self.rigs[0].remover.noise_std_
        return refiner.features(remover.transform(shots), shots, rig.camera, noise)


def _scaled(blur: TiltedDefocus, factor: float) -> dict[str, Any]:
    """Return the parameter of a blur, or of a range of them, that is so many times as large."""
    if blur.radius is None:
        return {"d": np.multiply(blur.d, factor)}
    return {"d": 0.0, "radius": np.multiply(blur.radius, factor)}

"""Pairs for a refiner: the user's sharp images, and first estimates of their simulated shots."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays.fitted import Call
from .._arrays.formats import PLANES, Format
from .._arrays.images import Images
from .._arrays.messages import ignore
from .._calibration.remover.core import BatchRemover
from .._calibration.result import ESTIMATION_ERROR
from .._camera.effects import Delivery
from .._camera.model import Camera
from .._camera.optics.zones import Optics
from .._camera.rectification import Rectification, is_rectifiable
from .._camera.twin import fresh_shots
from .._restoration import Prior
from .._restoration.network import refiner
from .._restoration.network.method import can_be_tuned
from .._restoration.network.restorer import to_stride
from .._restoration.network.runtime import digest
from .._restoration.network.solver import NetworkSolver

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
        planes = self.images[indices].read(np.float32).clip(0, 1)
        return planes, np.zeros_like(indices) if self.labels is None else self.labels[indices]

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return random images, each shifted a little, which keeps its class."""
        chosen = rng.choice(self.indices, count, replace=count > len(self.indices))
        planes, labels = self.read(chosen)
        height, width = planes.shape[2:]
        reach = min(height, width) // 16
        for plane in planes:
            top, left = reach + rng.integers(-reach, reach + 1, 2)
            padded = np.pad(plane, [(0, 0), (reach, reach), (reach, reach)], "reflect")
            plane[...] = padded[:, top : top + height, left : left + width]
        return planes, labels


class Rig:
    """One simulated camera, and the remover that a user would fit to its shots."""

    def __init__(
        self, camera: Camera, departure: Departure, options: Any, sharp: np.ndarray, step: float
    ) -> None:
        """Take the remover's options, some sharp planes, and the step of their values or 0."""
        blur, self.step = camera.blur, step if departure.rounded else 0.0
        factors = dict.fromkeys(("d", "radius"), departure.true_d)
        factors |= {"noise_std": departure.noise, "photons": departure.noise**-2}
        self.camera = camera.scaled(factors)
        if departure.mirrored and blur.boundary == "edge":
            self.camera = self.camera.at({"boundary": "reflect"})
        told = camera.scaled(dict.fromkeys(("d", "radius"), departure.assumed_d))
        if blur.radius is None:
            error = departure.focus_error * np.ptp(blur.optics.zone_range())
            told = told.at({"n0": blur.optics.focus + error})
        boundary = blur.boundary if departure.told or blur.boundary == "full" else "unknown"
        params = told.remover_parameters() | PLANES._asdict() | options | {"boundary": boundary}
        shots = self.shoot(sharp, np.random.default_rng(0))
        self.remover = BatchRemover.of(params, shots, ignore)
        # A blind fit allows for its own error, however faint the noise.
        if departure.true_d != 1 and self.remover.noise_std < ESTIMATION_ERROR:
            self.remover = BatchRemover.of(params | {"noise_std": ESTIMATION_ERROR}, shots, ignore)

    @property
    def optics(self) -> Optics:
        """The remover's, with PSFs of the default size unless the blur names one."""
        return replace(self.remover.settings.optics, psf_size=self.camera.blur.psf_size)

    @functools.cached_property
    def solver(self) -> NetworkSolver:
        height, width = self.optics.shape
        return NetworkSolver(self.remover.settings, (range(height), range(width)))

    def shoot(self, sharp: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        shots = fresh_shots(self.camera, Images.of_planes(sharp), rng).clip(0, 1)
        return np.rint(shots / self.step) * np.float32(self.step) if self.step else shots


class Rigs:
    """The given camera, and others around it, so that the refiner bears errors of calibration."""

    def __init__(self, pictures: Pictures, camera: Camera, prior: Prior) -> None:
        count = max(4, FIT_VALUES // pictures.images.image_size)
        sharp = pictures.read(pictures.indices[:count])[0]
        # Cameras round to 8 bits at the least, even where the sharp images are coarser.
        step = min(pictures.images.scale.step(sharp), 1 / 255)
        self.camera, self.white = camera, pictures.images.scale.white
        if (delivery := camera.find(Delivery)) and delivery.frame_range:
            self.white = delivery.frame_range
        self.method = Rig(camera, DEPARTURES[0], {}, sharp, step).remover.settings.method.name
        options = {"prior": prior, "method": self.method}
        self.rigs = [Rig(camera, departure, options, sharp, step) for departure in DEPARTURES]
        self.settings = self.rigs[0].remover.settings
        #: Whether the shipped restorer is trained on, rather than a new network after the solver.
        self.tunes = can_be_tuned(self.settings)
        self.frames, self.rectification = self.rigs[0].remover.result, None
        if is_rectifiable(camera, tone=False) or self.frames.layout.shape != sharp.shape[1:]:
            format = Format.of(sharp, PLANES, ignore)
            self.rectification = Rectification.of(camera, self.frames, format, tone=False)

    def inputs(self, sharp: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the refiner's inputs, each from a random rig."""
        shares = [departure.share for departure in DEPARTURES]
        chosen = rng.choice(len(self.rigs), len(sharp), p=shares)
        parts = [self._inputs(self.rigs[k], sharp[chosen == k], rng) for k in np.unique(chosen)]
        by_rig = np.argsort(chosen, kind="stable")
        return np.concatenate(parts)[np.argsort(by_rig)]  # in the images' order again

    def refiner(self, model: bytes) -> refiner.Refiner:
        noises = [rig.remover.noise_std for rig in self.rigs]
        noise = (min(noises) / NOISE_SLACK, noises[0], max(noises) * NOISE_SLACK)
        follows = self.settings.method.shipped_weights(self.settings)
        return refiner.Refiner(
            model=model,
            optics=self.rigs[0].optics,
            boundary=self.camera.blur.boundary,
            noise=noise,
            white=self.white,
            follows=follows,
            digest=digest(follows.file) if follows and not self.tunes else None,
            is_tuned=self.tunes,
        )

    def _inputs(self, rig: Rig, sharp: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        shots, remover = rig.shoot(sharp, rng), rig.remover
        if self.tunes:
            return to_stride(rig.solver.tuned_inputs(shots))
        noise = remover.noise_std / self.rigs[0].remover.noise_std
        return refiner.features(remover.transform(shots, Call()), shots, rig.optics, noise)

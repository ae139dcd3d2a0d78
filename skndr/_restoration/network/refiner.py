"""The network that `learn_prior` trains for one camera and one kind of image."""

import functools
import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..._arrays.sampling import in_batches
from ..._camera.optics.zones import Optics
from .restorer import BATCH_PIXELS, Weights, to_stride
from .runtime import run

#: How far the defocus may be from that of training, as a share of its RMS: 10% in d, and a little
#: in n0 beside it.
BLUR_TOLERANCE = 0.16
SOFTNESS_TOLERANCE = 0.2
#: What `features` gives a refiner. A saved one records this, and needs the same again.
INPUTS = ("estimate", "change", "radius", "noise")


@dataclass(frozen=True, eq=False)
class Refiner:
    """A trained network that improves the solver's result, and what it was trained for."""

    #: An ONNX file's content.
    model: bytes
    optics: Optics
    boundary: str
    #: The least, the usual and the greatest noise that the solver allowed for in training.
    noise: tuple[float, float, float]
    #: The value of white in the training images.
    white: float
    #: The shipped weights whose results it corrects, or None if it follows a method without any.
    follows: Weights | None
    #: What those weights were when it was trained.
    digest: str | None
    #: Whether it is those weights, trained on, and so takes their place instead of following them.
    is_tuned: bool = False

    def refine(
        self, estimates: np.ndarray, shots: np.ndarray, optics: Optics, noise: float
    ) -> np.ndarray:
        """Return better estimates. All images are (n, channels, rows, cols), in stored values."""
        height, width = optics.shape
        inputs = features(estimates, shots, optics, noise / self.noise[1])
        size = max(1, BATCH_PIXELS // (height * width))
        corrections = in_batches(functools.partial(run, self.model), inputs, size)
        return estimates + corrections[..., :height, :width]

    def objection(self, optics: Optics, noise: float, weights: Weights | None) -> str | None:
        """Return how this blur, noise or network lies beyond the training, if it does."""
        own, (least, usual, greatest) = self.optics, self.noise
        if optics.aberrations != own.aberrations:
            return "other aberrations"
        if _softness_gap(optics, own) > SOFTNESS_TOLERANCE:
            return f"softness={own.softness}, not {optics.softness}"
        if _window(optics) != _window(own):
            return f"psf_size={own.psf_size}, not {optics.psf_size}"
        trained, given = _defocus(own), _defocus(optics)
        if np.linalg.norm(given - trained) > BLUR_TOLERANCE * np.linalg.norm(trained):
            return f"{_described(own)}, not {_described(optics)}"
        if not least <= noise <= greatest:
            return f"a noise of about {usual:.2g}, not {noise:.2g}"
        if self.follows and weights != self.follows:
            return f"the results of the network with weights={self.follows.name!r}"
        return None

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Refiner)
            and (self.model, self.boundary, self.noise, self.white, self.follows)
            == (other.model, other.boundary, other.noise, other.white, other.follows)
            and all(
                np.array_equal(getattr(self.optics, f.name), getattr(other.optics, f.name))
                for f in fields(Optics)
            )
        )

    def __hash__(self) -> int:
        return hash(self.model)


def features(
    estimates: np.ndarray, shots: np.ndarray, optics: Optics, relative_noise: float
) -> np.ndarray:
    """Return the input: the estimate, what the solve added, the blur radius and the noise."""
    n, channels, height, width = estimates.shape
    rim = (shots.shape[2] - height) // 2  # of a full convolution
    out = np.empty((n, 2 * channels + 2, height, width), np.float32)
    out[:, :channels] = 4 * (estimates - 0.5)
    out[:, channels:-2] = 8 * (estimates - shots[..., rim : rim + height, rim : rim + width])
    out[:, -2], out[:, -1] = place_features(optics, relative_noise)
    return to_stride(out)


def place_features(optics: Optics, relative_noise: float) -> tuple[np.ndarray, float]:
    """Return the inputs that are the same for every image."""
    return np.log1p(optics.radii()) - 1, math.log(relative_noise)


def estimates_in(inputs: Any, shape: tuple[int, ...]) -> Any:
    """Return the first estimates, of this shape, that an array or a tensor of inputs holds."""
    return inputs[:, : shape[1], : shape[2], : shape[3]] / 4 + 0.5


def _defocus(optics: Optics) -> np.ndarray:
    defocus = optics.defocus(np.arange(optics.shape[0])[:, None], np.arange(optics.shape[1]))
    return defocus if optics.aberrations else np.abs(defocus)


def _softness_gap(one: Optics, other: Optics) -> float:
    if one.softness is None or other.softness is None:
        return 0.0 if one.softness == other.softness else math.inf
    return abs(one.softness - other.softness)


def _window(optics: Optics) -> int | None:
    """Return the side of the PSFs, if it cuts into them."""
    return optics.size if optics.size // 2 < 0.85 * optics.radius_range()[1] else None


def _described(optics: Optics) -> str:
    if optics.uniform_radius:
        return f"radius={optics.uniform_radius:.3g}"
    zones = "a depth map" if optics.depth_map is not None else f"angle={optics.angle:g}"
    return f"d={optics.d:.3g}, n0={optics.focus:.3g} and {zones}"

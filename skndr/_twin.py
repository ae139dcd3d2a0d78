"""Calibrating a camera's twin."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._arrays import checks
from ._arrays.checks import Warn
from ._arrays.images import Images
from ._arrays.layout import Layout, as_batch
from ._arrays.oddities import warn_if_mosaic
from ._arrays.scale import HEADROOM, Scale
from ._blur import TiltedDefocus
from ._estimation.decide import decide
from ._estimation.drift import Signature
from ._estimation.models.reference import ReferenceModel
from ._estimation.patches import Patches
from ._estimation.storage import evident_sensor
from ._estimation.thresholds import FEW_IMAGES, FEWEST_IMAGES, LEAST_SIDE
from ._estimation.verdict import Doubt
from ._execution.batch import one_blas_thread
from ._optics.camera import Camera
from ._optics.sensor import Sensor
from ._optics.spread import Uncertainty, twin_parameters
from ._remover import DefocusRemover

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


def calibrate(
    frames: Any,
    sharp: Any = None,
    *,
    image_shape: tuple[int, ...] | None = None,
    channel_axis: int = -1,
    data_range: float | str = "auto",
    random_state: int | np.random.RandomState | None = None,
) -> TiltedDefocus:
    """Return the camera's twin: a transformer that makes sharp images look like its frames.

    It finds the tilt at any angle or the uniform blur, the lens's softness, the tone curve and the
    exposure, the noise, sharpening and JPEG. The twin draws around that estimate, as widely as the
    evidence is unsure. A bounded sample of each set is read. It warns if it has doubts.

    Parameters
    ----------
    frames : array-like of shape (n, h, w), (n, h, w, c) or (n, h * w * c)
        Unlabelled frames from the camera, as it delivers them: 50 or more, of different items.
    sharp : array-like, default=None
        Sharp images of the same product, size and scale. They show other items, and are no pairs.
        None estimates the blur blind, as :class:`DefocusRemover` does, which is far less sure and
        finds no change of tone.
    image_shape : tuple of int, default=None
        The shape of one image. Flat rows need it.
    channel_axis : int, default=-1
        The axis of a 4-D batch that holds the channels.
    data_range : float or "auto", default="auto"
        The value of white.
    random_state : int, RandomState or None, default=None
        Seeds the twin's draws. The estimate does not depend on it.

    Returns
    -------
    TiltedDefocus
        Fitted. Its ``d`` is 0 if the frames are sharp. ``print`` describes it in words.

    See Also
    --------
    DefocusAdapter : Calibrates, and then adapts a classifier.

    Examples
    --------
    >>> from skndr import calibrate
    >>> from skndr.datasets import load_tools
    >>> tools = load_tools()
    >>> twin = calibrate(tools.frames, tools.images)
    >>> print(str(twin).splitlines()[1])
      blur       uniform, radius 5.6 px, in linear light
    >>> twin.transform(tools.images).shape
    (600, 64, 64)
    """
    reading = {"image_shape": image_shape, "channel_axis": channel_axis, "data_range": data_range}
    found = Calibration.of(frames, sharp, reading, checks.warn_user)
    return found.twin(frames if sharp is None else sharp, random_state)


@dataclass(frozen=True)
class Calibration:
    camera: Camera
    sensor: Sensor
    errors: Uncertainty
    doubtful: bool
    signature: Signature
    #: The estimators' parameters that say how to read an array.
    reading: dict[str, Any]

    @classmethod
    def of(cls, frames: Any, sharp: Any, reading: dict[str, Any], warn: Warn) -> "Calibration":
        if sharp is None:
            return cls._blind(frames, reading, warn)
        known = _read(sharp, "sharp", reading, warn)
        shots = _read_frames(frames, known, reading, warn)
        for name, images in ("frames", shots), ("sharp images", known):
            check_count(len(images), name)
        warn_if_mosaic(shots, warn)
        known, reading = replace(known, scale=shots.scale), _pinned(reading, shots.scale)
        patches = Patches.of(shots)
        with one_blas_thread():
            model = ReferenceModel(shots, known, evident_sensor(shots, patches), patches)
            verdict = decide(model)
        for doubt in verdict.doubts:
            warn(ADVICE[doubt])
        fit, signature = verdict.best, Signature(patches, model.frames)
        return cls(
            fit.camera, fit.sensor, fit.uncertainty, bool(verdict.doubts), signature, reading
        )

    @classmethod
    def _blind(cls, frames: Any, reading: dict[str, Any], warn: Warn) -> "Calibration":
        shots = _read(frames, "frames", reading, warn)
        patches, reading = Patches.of(shots), _pinned(reading, shots.scale)
        evident = evident_sensor(shots, patches)
        doubts = [ADVICE[Doubt.FEW_IMAGES]] if len(shots) < FEW_IMAGES else []
        found = DefocusRemover(**reading)._fit(frames, doubts.append)
        for doubt in doubts:
            warn(doubt)
        camera = found._one_blur().settings.camera
        if camera.size // 2 >= camera.radius_range()[1]:  # else the PSFs were seen to be cut
            camera = replace(camera, psf_size=None)
        rounding = 4.0 ** -(evident.bit_depth or 16) / 12
        # In a sharp image, noise cannot be told from detail.
        noise = math.sqrt(max(found.noise_std_**2 - rounding, 0)) if found.d_ else 0.0
        sensor = replace(evident, srgb=found.srgb_, noise_std=noise)
        error = BLIND_ERROR * camera.radius_range()[1]
        errors = Uncertainty(radius=error, tilt=error)
        return cls(camera, sensor, errors, bool(doubts), Signature.of(shots, patches), reading)

    def twin(self, like: Any, random_state: Any, width: float = 1.0) -> TiltedDefocus:
        """Return the twin, fitted to these images. ``width`` multiplies its ranges."""
        width *= DOUBTFUL_WIDTH if self.doubtful else 1
        parameters = twin_parameters(self.camera, self.sensor, self.errors, width)
        twin = TiltedDefocus(
            **parameters, **self.reading, boundary="reflect", random_state=random_state
        )
        return twin._fit(like, checks.ignore)


def _pinned(reading: dict[str, Any], scale: Scale) -> dict[str, Any]:
    """Keep a white that was guessed, so that the twin does not guess anew from other images."""
    return reading | {"data_range": scale.white} if scale.widens else reading


def check_count(count: int, name: str) -> None:
    if count < FEWEST_IMAGES:
        raise ValueError(
            f"There are too few {name}: {count}. It takes at least {FEWEST_IMAGES}, of different "
            "items, and a few dozen for a sure result."
        )


def check_like(X: Any, name: str, twin: TiltedDefocus, warn: Warn) -> np.ndarray:
    """Return a batch, or refuse one whose size or scale is not the twin's."""
    batch, shape = as_batch(X, name), twin.image_shape_
    if batch.shape[1:] not in (shape, (math.prod(shape),)):
        advice = f"Pass {name}[None] for one image" if batch.shape == shape else "Fit for that size"
        raise ValueError(
            f"The camera was calibrated on images of shape {shape}, but {name} has shape "
            f"{batch.shape}. {advice}."
        )
    twin._scale.check(batch, warn)
    return batch


def _read_frames(frames: Any, sharp: Images, reading: dict[str, Any], warn: Warn) -> Images:
    """Return frames, or refuse those whose size or scale is not that of the sharp images."""
    batch = as_batch(frames, "frames")
    channels, height, width = sharp.shape[1:]
    wanted = (
        f"The sharp images are {height} x {width} with {channels} channel{'s' * (channels > 1)}"
    )
    try:
        layout = Layout.of(batch, reading["image_shape"], reading["channel_axis"])
    except ValueError as error:
        raise ValueError(f"{wanted}, and the frames have shape {batch.shape}. {error}") from error
    if (layout.channels, *layout.frame) != sharp.shape[1:]:
        raise ValueError(
            f"{wanted}, but the frames have shape {batch.shape}: another size. Crop, resize or "
            "convert the frames as the classifier's training images were."
        )
    scale = Scale.of(batch, reading["data_range"], warn, expected=sharp.scale.white)
    most = 5 if sharp.scale.widens else HEADROOM  # dark images may hide two of their camera's bits
    if scale.signed or not 0.2 < scale.white / sharp.scale.white < most:
        raise ValueError(
            f"The sharp images are on a scale with white at {sharp.scale.white:g}, but the frames "
            f"run from {batch.min():g} to {batch.max():g} as {batch.dtype}. Bring both to one "
            "scale, or set data_range."
        )
    return _with_detail(Images(layout.view(batch), sharp.scale.holding(batch)), "frames")


def _read(X: Any, name: str, reading: dict[str, Any], warn: Warn) -> Images:
    batch = as_batch(X, name)
    layout = Layout.of(batch, reading["image_shape"], reading["channel_axis"])
    checks.channels(layout.channels)
    images = Images(layout.view(batch), Scale.of(batch, reading["data_range"], warn))
    if images.scale.signed:
        raise ValueError(
            f"{name} has negative values, like standardised data, and a camera cannot be simulated "
            "on those. Give the images as they were, and standardise inside the classifier."
        )
    if min(images.frame) < LEAST_SIDE:
        raise ValueError(
            f"{name} holds images of {images.frame[0]} x {images.frame[1]}, and it takes "
            f"{LEAST_SIDE} pixels a side. Give larger images, or image_shape for flat rows."
        )
    return _with_detail(images, name)


def _with_detail(images: Images, name: str) -> Images:
    if not np.ptp(images.sample(20).values, axis=(2, 3)).any():
        raise ValueError(f"The images in {name} are blank. Give images with visible detail.")
    return images

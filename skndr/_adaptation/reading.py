"""Reading the two sets of a calibration, and refusing those that cannot be compared."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import checks
from .._arrays.formats import Format, Reading
from .._arrays.layout import Layout, as_batch
from .._arrays.messages import Warn, warn_user
from .._arrays.scale import HEADROOM, Scale
from .._estimation.thresholds import FEWEST_IMAGES, LEAST_SIDE


def check_count(count: int, name: str) -> None:
    if count < FEWEST_IMAGES:
        raise ValueError(
            f"There are too few {name}: {count}. It takes at least {FEWEST_IMAGES}, of different "
            "items, and a few dozen for a sure result."
        )


def check_like(X: Any, name: str, format: Format) -> np.ndarray:
    """Return a batch, or refuse one whose size or scale is not that of the calibration's frames."""
    batch, shape = as_batch(X, name), format.layout.shape
    if batch.shape[1:] not in (shape, (math.prod(shape),)):
        advice = f"Pass {name}[None] for one image" if batch.shape == shape else "Fit for that size"
        raise ValueError(
            f"The camera was calibrated on images of shape {shape}, but {name} has shape "
            f"{batch.shape}. {advice}."
        )
    format.scale.check(batch, warn_user)
    return batch


def frames_format(batch: np.ndarray, sharp: Format, reading: Reading, warn: Warn) -> Format:
    """Refuse frames whose size or scale is not that of the sharp images."""
    channels, (height, width) = sharp.layout.channels, sharp.layout.frame
    wanted = (
        f"The sharp images are {height} x {width} with {channels} channel{'s' * (channels > 1)}"
    )
    try:
        layout = Layout.of(batch, reading.image_shape, reading.channel_axis)
    except ValueError as error:
        raise ValueError(f"{wanted}, and the frames have shape {batch.shape}. {error}") from error
    if (layout.channels, *layout.frame) != (channels, height, width):
        raise ValueError(
            f"{wanted}, but the frames have shape {batch.shape}: another size. Crop, resize or "
            "convert the frames as the classifier's training images were."
        )
    scale = Scale.of(batch, reading.data_range, warn, expected=sharp.scale.white)
    most = 5 if sharp.scale.widens else HEADROOM  # dark images may hide two of their camera's bits
    if scale.signed or not 0.2 < scale.white / sharp.scale.white < most:
        raise ValueError(
            f"The sharp images are on a scale with white at {sharp.scale.white:g}, but the frames "
            f"run from {batch.min():g} to {batch.max():g} as {batch.dtype}. Bring both to one "
            "scale, or set data_range."
        )
    format = replace(sharp, layout=layout, scale=sharp.scale.holding(batch))
    return _with_detail(format, batch, "frames")


def own_format(batch: np.ndarray, name: str, reading: Reading, warn: Warn) -> Format:
    format = Format.of(batch, reading, warn)
    checks.channels(format.layout.channels)
    if format.scale.signed:
        raise ValueError(
            f"{name} has negative values, like standardised data, and a camera cannot be simulated "
            "on those. Give the images as they were, and standardise inside the classifier."
        )
    if min(frame := format.layout.frame) < LEAST_SIDE:
        raise ValueError(
            f"{name} holds images of {frame[0]} x {frame[1]}, and it takes {LEAST_SIDE} pixels a "
            "side. Give larger images, or image_shape for flat rows."
        )
    return _with_detail(format, batch, name)


def _with_detail(format: Format, batch: np.ndarray, name: str) -> Format:
    if not any(np.ptp(image, axis=(1, 2)).any() for image in format.layout.view(batch)):
        raise ValueError(f"The images in {name} are blank. Give images with visible detail.")
    return format

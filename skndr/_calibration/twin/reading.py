"""Reading the two sets of a calibration, and refusing those that cannot be compared."""

import math
from typing import Any

import numpy as np

from ..._arrays import checks
from ..._arrays.collection import cells_of
from ..._arrays.formats import Format, Reading
from ..._arrays.layout import Layout, as_batch
from ..._arrays.messages import Warn, warn_user
from ..._arrays.pictures import as_array, in_type
from ..._arrays.scale import HEADROOM, check_one_scale
from ..._numerics.resampling import resized
from ..thresholds import FEWEST_IMAGES, LEAST_SIDE


def check_count(count: int, name: str) -> None:
    if count < FEWEST_IMAGES:
        raise ValueError(
            f"There are too few {name}: {count}. It takes at least {FEWEST_IMAGES}, of different "
            "items, and a few dozen for a sure result."
        )


def check_counts(frames: int, sharp: int, paired: bool) -> None:
    if paired and frames != sharp:
        raise ValueError(
            f"paired=True takes one sharp image for each frame, got {sharp} for {frames}. Give the "
            "pairs alone and in one order, or drop paired."
        )
    if not paired:
        check_count(frames, "frames")
        check_count(sharp, "sharp images")


def in_one_size(X: Any, name: str, reading: Reading) -> np.ndarray:
    """Return a batch. Images of different sizes are stretched to their median size."""
    cells = cells_of(as_array(X), name)
    if not cells or len({cell.shape for cell in cells}) == 1 or min(x.ndim for x in cells) < 2:
        return as_batch(X, name)
    layouts = [Layout.of(x[None], x.shape, reading.channel_axis) for x in cells]
    height, width = np.median([x.frame for x in layouts], axis=0).astype(int).tolist()
    channels = max(x.channels for x in layouts)
    counts = {x.channels for x in layouts}
    if len(counts) > 1 and counts != {1, 3}:
        raise ValueError(f"The images in {name} have different channels. Make all grey or all RGB.")
    check_one_scale(cells, name)
    common = layouts[0].resized((height, width)).with_channels(channels)
    batch = np.empty((len(cells), *common.shape), np.result_type(*{x.dtype for x in cells}))
    for cell, layout, target in zip(cells, layouts, common.view(batch), strict=True):
        planes = resized(layout.view(cell[None])[0].astype(np.float32), (height, width))
        target[...] = in_type(planes.clip(cell.min(), cell.max()), batch.dtype)
    return batch


def check_like(X: Any, name: str, format: Format) -> np.ndarray:
    """Return a batch, or refuse one whose size or scale is not that of the calibration's frames."""
    batch, shape = as_batch(X, name), format.layout.shape
    frame = format.layout.frame
    if format.layout.channels == 1 and batch.shape[1:] in (frame, (*frame, 1), (1, *frame)):
        batch = batch.reshape(len(batch), *shape)
    if batch.shape[1:] not in (shape, (math.prod(shape),)):
        advice = f"Pass {name}[None] for one image" if batch.shape == shape else "Fit for that size"
        raise ValueError(
            f"The camera was calibrated on images of shape {shape}, but {name} has shape "
            f"{batch.shape}. {advice}."
        )
    format.scale.check(batch, warn_user)
    return batch


def frames_format(batch: np.ndarray, sharp: Format, reading: Reading, warn: Warn) -> Format:
    """Frames may have any size, be grey or RGB, and be on any scale. Only flat rows cannot."""
    if batch.ndim > 2:
        reading = reading._replace(image_shape=None)
    if batch.dtype != sharp.dtype and not checks.is_auto(reading.data_range):
        white = float(reading.data_range)
        is_given = white / 5 < batch.max() <= HEADROOM * white
        reading = reading if is_given else reading._replace(data_range="auto")
    may_share_white = batch.dtype.kind in (sharp.dtype.kind, "f")
    expected = sharp.scale.white if may_share_white else None
    format = own_format(batch, "frames", reading, warn, expected)
    counts = format.layout.channels, sharp.layout.channels
    if counts[0] != counts[1] and set(counts) != {1, 3}:
        raise ValueError(
            "The frames have {} channels and the sharp images {}, and only grey and RGB can be "
            "converted. Drop any alpha, or give both the same channels.".format(*counts)
        )
    return format


def own_format(
    batch: np.ndarray, name: str, reading: Reading, warn: Warn, expected_white: float | None = None
) -> Format:
    format = Format.of(batch, reading, warn, expected_white)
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
    if not any(np.ptp(image, axis=(1, 2)).any() for image in format.layout.view(batch)):
        raise ValueError(f"The images in {name} are blank. Give images with visible detail.")
    return format

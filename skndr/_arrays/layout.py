"""The user's layouts, to and from (n, channels, rows, cols) planes."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import check_array

from . import checks
from .collection import cells_of
from .pictures import as_array
from .scale import check_one_scale

#: Flat rows narrower than this are one-column images; wider ones need ``image_shape``.
NARROW = 32


def as_batch(X: Any, name: str = "X") -> np.ndarray:
    """Return a numeric array, without copying or reading one that already is."""
    X = as_array(X)
    if cells := cells_of(X, name):
        if len(shapes := {cell.shape for cell in cells}) > 1:
            raise ValueError(
                f"{name} holds images of different shapes: {sorted(shapes)[:3]}. Crop or resize "
                "them to one shape, treat each with remove_defocus or apply_defocus, or use "
                "DefocusRemover(per_image=True)."
            )
        check_one_scale(cells, name)
        X = np.ma.stack(cells) if any(map(np.ma.is_masked, cells)) else np.stack(cells)
    if np.ma.is_masked(X):
        raise ValueError(f"{name} has masked pixels, which would be read as data. Fill them first.")
    # scikit-learn's check takes as long as a small frame's restoration.
    is_plain = type(X) is np.ndarray and X.ndim > 2 and X.dtype.kind in "uf" and X.size
    options = {"allow_nd": True, "ensure_all_finite": False, "input_name": name}
    batch = X if is_plain else check_array(X, **options)
    if batch.dtype.kind not in "biuf":
        batch = check_array(batch, dtype=float, **options)
    if batch.ndim > 4 or batch.size == 0:
        raise ValueError(
            f"{name} must hold images, as (n, height, width), (n, height, width, channels) or flat "
            f"rows, got shape {batch.shape}."
        )
    return batch


def float_type(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


@dataclass(frozen=True)
class Layout:
    """The shape of one image as the user holds it, and which of its axes holds the channels."""

    shape: tuple[int, ...]
    channel_axis: int

    @classmethod
    def of(cls, batch: np.ndarray, image_shape: Any, channel_axis: Any) -> "Layout":
        if isinstance(channel_axis, bool) or channel_axis not in (-3, -2, -1, 1, 2, 3):
            raise ValueError(
                "channel_axis must be the axis of the 4-D batch that holds the channels, such as "
                f"-1 or 1, got {channel_axis!r}."
            )
        axis = int(channel_axis) % 4 - 1
        if image_shape is None:
            return cls(_evident_shape(batch.shape, axis), axis)
        if not isinstance(image_shape, tuple | list | np.ndarray) or len(image_shape) not in (2, 3):
            raise ValueError(
                "image_shape must be (height, width) or (height, width, channels), got "
                f"{image_shape!r}."
            )
        shape = tuple(checks.integer("Each side in image_shape", side, 1) for side in image_shape)
        if batch.shape[1:] not in (shape, (math.prod(shape),)):
            raise ValueError(
                f"image_shape={shape} calls for X of shape (n, {math.prod(shape)}) or "
                f"(n, {str(shape)[1:]}, got {batch.shape}."
            )
        _check_channels((len(batch), *shape), axis)
        return cls(shape, axis)

    @functools.cached_property
    def frame(self) -> tuple[int, int]:
        sides = list(self.shape)
        if len(sides) == 3:
            del sides[self.channel_axis]
        return sides[0], sides[1]

    @functools.cached_property
    def channels(self) -> int:
        return math.prod(self.shape) // math.prod(self.frame)

    @property
    def planes_shape(self) -> tuple[int, int, int]:
        return self.channels, *self.frame

    @property
    def batch_axis(self) -> int:
        """The ``channel_axis`` that a user would give."""
        return -1 if self.channel_axis == 2 else self.channel_axis + 1

    def resized(self, frame: tuple[int, int]) -> "Layout":
        if frame == self.frame:
            return self
        shape = list(frame)
        if len(self.shape) == 3:
            shape.insert(self.channel_axis, self.channels)
        return Layout(tuple(shape), self.channel_axis)

    def with_channels(self, channels: int) -> "Layout":
        """Colour that becomes grey loses its axis."""
        shape = list(self.frame)
        if channels > 1:
            shape.insert(self.channel_axis, channels)
        return self if channels == self.channels else Layout(tuple(shape), self.channel_axis)

    def view(self, batch: np.ndarray) -> np.ndarray:
        """Return the batch as (n, channels, rows, cols), sharing its memory."""
        images = batch.reshape(len(batch), *self.shape)
        if images.ndim == 3:
            return images[:, None]
        return np.moveaxis(images, self.channel_axis + 1, 1)

    def batch_of(self, planes: np.ndarray) -> np.ndarray:
        """Return the batch whose `view` holds these planes."""
        if len(self.shape) == 2:
            return np.ascontiguousarray(planes[:, 0])
        return np.ascontiguousarray(np.moveaxis(planes, 1, self.channel_axis + 1))


def _evident_shape(shape: tuple[int, ...], axis: int) -> tuple[int, ...]:
    single = "If X is one image, pass X[None], or use remove_defocus or apply_defocus."
    if len(shape) == 2 and shape[1] >= NARROW:
        colour, grey = math.isqrt(shape[1] // 3), math.isqrt(shape[1])
        guesses = [(colour, colour, 3), (grey, grey)]
        fitting = (str(guess) for guess in guesses if math.prod(guess) == shape[1])
        guess = next(fitting, "(height, width, channels)")
        raise ValueError(
            f"X has shape {shape}. If its rows are flat images, give their shape, such as "
            f"image_shape={guess}. {single}"
        )
    if len(shape) == 3 and shape[2] in (3, 4) and shape[1] > 4:
        raise ValueError(
            f"X has shape {shape}, like one colour image. {single} If it is a batch of grey "
            f"images {shape[2]} pixels wide, give image_shape={shape[1:]}."
        )
    _check_channels(shape, axis)
    return (shape[1], 1) if len(shape) == 2 else shape[1:]


def _check_channels(shape: tuple[int, ...], axis: int) -> None:
    if len(shape) == 4 and shape[axis + 1] > 4:
        for likely in (1, -1):
            if shape[likely] in (1, 3, 4):
                single = ", or 0 for one image" if likely == 1 else ""
                raise ValueError(
                    f"Images of shape {shape[1:]} would have {shape[axis + 1]} channels. They seem "
                    f"to have {shape[likely]}: pass channel_axis={likely} for a batch of "
                    f"them{single}."
                )

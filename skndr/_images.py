"""The user's layouts and scales, to and from (n, channels, rows, cols) planes in 0..1."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import check_array

from . import _checks

#: Flat rows narrower than this are one-column images; wider ones need ``image_shape``.
NARROW = 32
#: The least noise assumed of data that is not quantised, as a fraction of its largest value.
LEAST_NOISE = 1e-4


def as_batch(X: Any, name: str = "X") -> np.ndarray:
    """Return a numeric array, without copying or reading one that already is."""
    if isinstance(X, list | tuple) and len(shapes := {np.shape(image) for image in X}) > 1:
        raise ValueError(
            f"{name} holds images of different shapes: {sorted(shapes)[:3]}. Crop or resize them "
            "to one shape, or treat each with remove_defocus or apply_defocus."
        )
    if np.ma.is_masked(X):
        raise ValueError(f"{name} has masked pixels, which would be read as data. Fill them first.")
    batch = check_array(X, allow_nd=True, ensure_all_finite=False, input_name=name)
    if batch.dtype.kind not in "biuf":
        batch = check_array(
            batch, dtype=float, allow_nd=True, ensure_all_finite=False, input_name=name
        )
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
        shape = tuple(_checks.integer("Each side in image_shape", side, 1) for side in image_shape)
        if batch.shape[1:] not in (shape, (math.prod(shape),)):
            raise ValueError(
                f"image_shape={shape} calls for X of shape (n, {math.prod(shape)}) or "
                f"(n, {str(shape)[1:]}, got {batch.shape}."
            )
        _check_channels((len(batch), *shape), axis)
        return cls(shape, axis)

    @property
    def frame(self) -> tuple[int, int]:
        height, width = (
            side
            for k, side in enumerate(self.shape)
            if len(self.shape) == 2 or k != self.channel_axis
        )
        return height, width

    @property
    def channels(self) -> int:
        return math.prod(self.shape) // math.prod(self.frame)

    def resized(self, frame: tuple[int, int]) -> "Layout":
        shape = list(frame)
        if len(self.shape) == 3:
            shape.insert(self.channel_axis, self.channels)
        return Layout(tuple(shape), self.channel_axis)

    def view(self, batch: np.ndarray) -> np.ndarray:
        """Return the batch as (n, channels, rows, cols), sharing its memory."""
        images = batch.reshape(len(batch), *self.shape)
        return (
            images[:, None] if images.ndim == 3 else np.moveaxis(images, self.channel_axis + 1, 1)
        )


def _evident_shape(shape: tuple[int, ...], axis: int) -> tuple[int, ...]:
    single = "If X is one image, pass X[None], or use remove_defocus or apply_defocus."
    if len(shape) == 2 and shape[1] >= NARROW:
        guesses = [(math.isqrt(shape[1] // c),) * 2 + (c,) * (c > 1) for c in (3, 1)]
        guess = next(
            (str(g) for g in guesses if math.prod(g) == shape[1]), "(height, width, channels)"
        )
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
                raise ValueError(
                    f"Images of shape {shape[1:]} would have {shape[axis + 1]} channels. They seem "
                    f"to have {shape[likely]}: pass channel_axis={likely} for a batch of them"
                    f"{', or 0 for one image' * (likely == 1)}."
                )


@dataclass(frozen=True)
class Scale:
    """The value of white, and whether values run well below zero, as standardised ones do."""

    white: float
    signed: bool

    @classmethod
    def of(cls, batch: np.ndarray, data_range: Any, expected: float | None = None) -> "Scale":
        """Take the given white, else the dtype's, else the expected one if the values suit it."""
        white = _checks.number("data_range", data_range, above=0, also=("auto",))
        if white is None and batch.dtype.kind == "u" and batch.dtype.itemsize <= 2:
            return cls(float(np.iinfo(batch.dtype).max), False)
        low, high = _extremes(batch)
        if white is None and expected and expected / 2 < high < 1.5 * expected:
            white = expected
        if white is not None:
            scale = cls(white, _well_below_zero(batch, low, white))
            scale.check(batch)
            return scale
        white = _evident_white(batch, high)
        span = min(white, max(high, 1.0))
        centred = low < -0.06 * span and np.mean(sample(batch) < -0.06 * span) > 0.1
        if centred or _well_below_zero(batch, low, span) or -low > max(high / 2, 0.05):
            return cls(max(high - low, -low), True)
        return cls(white, False)

    def check(self, batch: np.ndarray) -> None:
        """Refuse values that are not finite, or that a restoration would clip away."""
        if batch.dtype.kind == "u" and np.iinfo(batch.dtype).max == self.white:
            return
        low, high = _extremes(batch)
        seen = f"X runs from {low:g} to {high:g}, on a scale with data_range={self.white:g}"
        way_out = "Rescale X, set data_range, or fit on data of this scale."
        if high > (4 if self.signed else 2) * self.white or (
            not self.signed and _well_below_zero(batch, low, self.white)
        ):
            raise ValueError(f"{seen}, so much of it lies beyond black or white. {way_out}")
        if not self.signed and high > 1.2 * self.white and _often_above(batch, self.white):
            warnings.warn(f"{seen}, so a restoration clips it at white. {way_out}", stacklevel=2)
        narrower = batch.dtype == np.uint8 and self.white > 16 * 255
        if narrower or (
            self.white > 100 and _evident_white(batch, high) == 1 and _has_fractions(batch)
        ):
            warnings.warn(f"{seen}, so the images count as nearly black. {way_out}", stacklevel=2)

    def planes(self, images: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Return a new, contiguous array with white at 1."""
        return np.divide(images, self.white, out=np.empty(images.shape, dtype), dtype=dtype)

    def step(self, planes: np.ndarray) -> float:
        """Return the step of the coarsest common grid that the values lie on, or 0."""
        values = planes.ravel()[:: 1 + planes.size // 100_000].astype(float)
        for levels in sorted({255.0, max(self.white, 16.0)}):
            steps = values * levels
            if np.abs(steps - np.rint(steps)).max() < 0.01 < np.abs(steps).max():
                return 1 / levels
        return 0.0

    def quantisation_noise(self, planes: np.ndarray) -> float:
        """Return the error of rounding to that grid."""
        largest = np.abs(planes.ravel()[:: 1 + planes.size // 100_000]).max()
        return max(
            self.step(planes) / math.sqrt(12), LEAST_NOISE * float(np.clip(largest, 1e-4, 1))
        )


def sample(images: np.ndarray, most: int = 1000, values: int = 2**23) -> np.ndarray:
    """Return a view of evenly spaced images: at least one, within both bounds otherwise."""
    count = max(1, min(most, values // images[0].size))
    return images[:: -(-len(images) // count)]


def _extremes(batch: np.ndarray) -> tuple[float, float]:
    low, high = float(batch.min()), float(batch.max())
    if not (math.isfinite(low) and math.isfinite(high)):
        found = "NaN" if math.isnan(low) else "infinity"
        raise ValueError(f"X contains {found}. Fill in or drop those images first.")
    return low, high


def _evident_white(batch: np.ndarray, high: float) -> float:
    for white in (1.0, 255.0, 65535.0):
        if high <= 2 * white and not _often_above(batch, white):
            radiance = white == 255 and high < 16 and _has_fractions(batch)
            return 2 * high if radiance else white
    return 2 * high  # restored values exceed blurred ones, so they need room


def _often_above(batch: np.ndarray, white: float) -> bool:
    """Noise may overshoot white too, but with few values by much, or with many by a little."""
    return bool(np.mean(sample(batch, values=2**20) > 1.2 * white) >= 0.01)


def _has_fractions(batch: np.ndarray) -> bool:
    return batch.dtype.kind == "f" and bool(np.any(sample(batch, values=2**20) % 1))


def _well_below_zero(batch: np.ndarray, low: float, white: float) -> bool:
    """Tell a scale with negative values from noise that dips below black here and there."""
    return low < -0.25 * white and bool(np.mean(sample(batch) < -0.25 * white) > 0.005)

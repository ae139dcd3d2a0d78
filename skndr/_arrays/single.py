"""One image as a data set hands it out: an array, a PIL image or a tensor."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image

from .layout import as_batch
from .pictures import as_array, is_tensor


def changed_in_kind(image: Any, change: Callable[[np.ndarray, int], np.ndarray]) -> Any:
    """Return ``change(batch of one, channel_axis)[0]``, of the image's own class and dtype.

    A tensor has its channels first, and a PIL image has them last. An array gets an axis of 0, for
    the caller to choose.
    """
    if is_tensor(image):
        return image.new_tensor(_changed(as_array(image), 1, change))
    if isinstance(image, Image.Image):
        return Image.fromarray(_changed(as_array(image), -1, change))
    return _changed(np.asarray(image), 0, change)


def in_type(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Convert floats, rounding and clipping them where the type holds whole numbers."""
    if dtype.kind in "iu":
        values = np.rint(values).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return values.astype(dtype if dtype.kind in "iuf" else values.dtype, copy=False)


def _changed(
    image: np.ndarray, axis: int, change: Callable[[np.ndarray, int], np.ndarray]
) -> np.ndarray:
    if image.ndim not in (2, 3):
        raise ValueError(
            f"image must be one image, of two or three axes, got shape {image.shape}. For a batch, "
            "use transform."
        )
    return in_type(change(as_batch(image, "image")[None], axis)[0], image.dtype)

"""One image as a data set hands it out: an array, a PIL image or a tensor."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image

from .layout import as_batch


def changed_in_kind(image: Any, change: Callable[[np.ndarray, int], np.ndarray]) -> Any:
    """Return ``change(batch of one, channel_axis)[0]``, of the image's own class and dtype.

    A tensor has its channels first, and a PIL image has them last. An array gets an axis of 0, for
    the caller to choose.
    """
    torch = sys.modules.get("torch")
    if torch and isinstance(image, torch.Tensor):
        values = image.detach().cpu()
        values = values.float() if values.is_floating_point() else values
        return torch.from_numpy(_changed(values.numpy(), 1, change)).to(image)
    if isinstance(image, Image.Image):
        if image.mode not in ("L", "RGB", "I;16", "F"):
            image = image.convert("L" if image.mode in ("1", "LA") else "RGB")
        return Image.fromarray(_changed(np.asarray(image), -1, change))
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

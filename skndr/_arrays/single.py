"""Results in the kind and the type in which an image came: an array, a PIL image or a tensor."""

from typing import Any

import numpy as np
from PIL import Image

from .pictures import is_tensor


def in_kind_of(image: Any, values: np.ndarray) -> Any:
    if is_tensor(image):
        result = image.new_tensor(values).as_subclass(type(image))
        vars(result).update(vars(image))  # what a subclass adds
        return result
    return Image.fromarray(values) if isinstance(image, Image.Image) else values


def in_type(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Convert floats, rounding and clipping them where the type holds whole numbers."""
    if dtype.kind in "iu" and values.dtype != dtype:
        values = np.rint(values)
        values.clip(np.iinfo(dtype).min, np.iinfo(dtype).max, out=values)
    return values.astype(dtype if dtype.kind in "iuf" else values.dtype, copy=False)

"""From a PIL image or a tensor to an array, and back to the kind and the type that it had."""

import contextlib
import io
import sys
from typing import Any

import numpy as np
from PIL import Image, ImageCms

#: Modes whose values are grey levels of more than 8 bits.
DEEP_MODES = ("I", "F", "I;16", "I;16L", "I;16B", "I;16N")


def as_array(image: Any) -> Any:
    """Return the values of a PIL image or a tensor. Anything else comes back as it is."""
    if isinstance(image, Image.Image):
        return pixels_of(image)
    if not is_tensor(image):
        return image
    values = image.detach().cpu()
    if values.is_floating_point() and values.element_size() < 4:  # NumPy has no bfloat16
        values = values.float()
    return values.numpy()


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


def is_tensor(value: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def pixels_of(image: Image.Image) -> np.ndarray:
    """Return grey or RGB values, followed by alpha if the image has transparency."""
    if image.mode in DEEP_MODES:
        return np.asarray(image)
    if image.mode in ("CMYK", "LAB"):
        return in_srgb(image, image.info.get("icc_profile"))
    mode = "L" if image.mode in ("1", "L", "LA", "La") else "RGB"
    return np.asarray(image.convert(mode + "A" if image.has_transparency_data else mode))


def in_srgb(image: Image.Image, profile: bytes | None) -> np.ndarray:
    """Convert CMYK or Lab, by its profile if that is usable."""
    if profile:
        with contextlib.suppress(OSError, ImageCms.PyCMSError):
            source, srgb = io.BytesIO(profile), ImageCms.createProfile("sRGB")
            return np.asarray(ImageCms.profileToProfile(image, source, srgb, outputMode="RGB"))
    return np.asarray(image.convert("RGB"))

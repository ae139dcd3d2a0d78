"""The pixels of a PIL image or a tensor, by the same rules for the library and the command."""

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
    if is_tensor(image):
        values = image.detach().cpu()
        # NumPy has no bfloat16.
        return (
            values.float() if values.is_floating_point() and values.element_size() < 4 else values
        ).numpy()
    return image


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
        try:
            source, target = (
                ImageCms.ImageCmsProfile(io.BytesIO(profile)),
                ImageCms.createProfile("sRGB"),
            )
            return np.asarray(ImageCms.profileToProfile(image, source, target, outputMode="RGB"))
        except (OSError, ImageCms.PyCMSError):
            pass
    return np.asarray(image.convert("RGB"))

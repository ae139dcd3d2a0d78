"""What storing an image as a JPEG does to it."""

import io
from typing import Any

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from .._arrays import checks

#: The longest side that libjpeg writes.
MAX_SIDE = 65500


def checked_quality(value: Any, signed: bool) -> int | None:
    if value is None:
        return None
    if checks.integer("jpeg_quality", value, 1) > 100:
        raise ValueError(f"jpeg_quality runs from 1 to 100, got {value!r}. None leaves JPEG out.")
    if signed:
        raise ValueError(
            "X has negative values, like standardised data, which a JPEG cannot hold. Blur before "
            "standardising, or leave jpeg_quality at None."
        )
    return int(value)


def check_size(quality: int | None, frame: tuple[int, int]) -> None:
    if quality and max(frame) > MAX_SIDE:
        raise ValueError(
            f"A JPEG has at most {MAX_SIDE} pixels a side, and the results are {frame[0]} x "
            f"{frame[1]}. Cut them into parts, or leave jpeg_quality at None."
        )


def round_trip(image: np.ndarray, quality: int) -> np.ndarray:
    """Compress (channels, rows, cols) in 0..1: three channels as RGB, any others each as grey."""
    pixels = np.rint(255 * image.clip(0, 1)).astype(np.uint8)
    if len(pixels) == 3:
        return np.moveaxis(_stored(np.moveaxis(pixels, 0, 2), quality), 2, 0) / 255
    return np.array([_stored(plane, quality) for plane in pixels]) / 255


def _stored(pixels: np.ndarray, quality: int) -> np.ndarray:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=quality)
    # Not by Image.open, whose guard against huge files from strangers would refuse our own.
    file.seek(0)
    return np.asarray(JpegImageFile(file))

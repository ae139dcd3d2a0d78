"""Writing image files: at full depth where the format has it, and never half a file."""

import io
import os
import shutil
import struct
import warnings
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

from ._picture import FORMATS, Picture, as_type, white

OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True},
}


def check_fits(picture: Picture, path: Path) -> None:
    """Refuse, before any work, a format that would drop the alpha channel."""
    if picture.alpha is not None and FORMATS[path.suffix.lower()] in ("JPEG", "BMP"):
        raise ValueError(
            f"it has an alpha channel, which {path.name} cannot hold. Write a .png or .tif"
        )


def encode(picture: Picture, path: Path, data_range: float) -> bytes:
    """Return the content of a file in the format that the path's suffix names."""
    kind, dtype, file = FORMATS[path.suffix.lower()], picture.pixels.dtype, io.BytesIO()
    stored = (
        dtype
        if kind == "TIFF"
        else np.dtype(np.uint16 if kind == "PNG" and dtype != np.uint8 else np.uint8)
    )
    if stored != dtype:
        warnings.warn(
            f"{path.name} holds only {8 * stored.itemsize} bits a value, from black to white; a "
            ".tif keeps all.",
            stacklevel=2,
        )
        alpha = (
            None
            if picture.alpha is None
            else as_type(picture.alpha, stored, white(stored) / white(dtype))
        )
        picture = replace(
            picture, pixels=as_type(picture.pixels, stored, white(stored) / data_range), alpha=alpha
        )
    if picture.icc_profile and kind == "BMP":
        warnings.warn(f"{path.name} cannot hold the colour profile; a .png keeps it.", stacklevel=2)
    values, profile = picture.with_alpha(), picture.icc_profile
    if kind == "TIFF":
        tifffile.imwrite(
            file,
            values,
            photometric="rgb" if picture.pixels.shape[2] == 3 else "minisblack",
            extrasamples=None if picture.alpha is None else ["unassalpha"],
            extratags=[(34675, 7, len(profile), profile, True)] if profile else [],
            resolution=picture.dpi,
            compression="zlib",
            metadata=None,
        )
    elif stored == np.uint16:
        png = bytes(imagecodecs.png_encode(values))
        # imagecodecs writes no metadata. Its chunks belong right after the 33 bytes of header.
        colour = (
            _png_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(profile)) if profile else b""
        )
        exif = _png_chunk(b"eXIf", picture.exif.removeprefix(b"Exif\0\0")) if picture.exif else b""
        per_metre = [round(density / 0.0254) for density in picture.dpi or ()]
        size = _png_chunk(b"pHYs", struct.pack(">IIB", *per_metre, 1)) if per_metre else b""
        file.write(png[:33] + colour + exif + size + png[33:])
    else:
        options = OPTIONS.get(kind, {}) | ({"dpi": picture.dpi} if picture.dpi else {})
        Image.fromarray(values).save(file, kind, icc_profile=profile, exif=picture.exif, **options)
    return file.getvalue()


def save(content: bytes, path: Path) -> None:
    """Write through a temporary file, so that the path is always either old or whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".skndr-{os.getpid()}.tmp")
    try:
        temporary.write_bytes(content)
        if path.exists():
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _png_chunk(name: bytes, content: bytes) -> bytes:
    return (
        struct.pack(">I", len(content))
        + name
        + content
        + struct.pack(">I", zlib.crc32(name + content))
    )

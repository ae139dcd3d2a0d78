"""Encoding a picture: at full depth where the format has it, and saying what it cannot hold."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from . import netpbm as _netpbm
from . import pillow as _pillow
from . import png as _png
from . import tiff as _tiff
from .picture import Metadata, Picture, as_type, white

FORMATS = {
    ".png": "PNG",
    **dict.fromkeys([".jpg", ".jpeg", ".jpe", ".jfif"], "JPEG"),
    **dict.fromkeys([".tif", ".tiff"], "TIFF"),
    ".bmp": "BMP",
    ".webp": "WEBP",
    **dict.fromkeys([".pgm", ".ppm", ".pnm"], "PPM"),
}
WITHOUT_ALPHA = {"JPEG", "BMP", "PPM"}
WITHOUT_METADATA = {"BMP", "PPM"}
WITH_16_BITS = {"PNG", "PPM"}
MAX_SIDES = {"JPEG": 65_500, "WEBP": 16_383, "PNG": 1_000_000}
#: The most that a JPEG segment holds, after its label.
MAX_SEGMENT = 65_500


def check_fits(picture: Picture, path: Path) -> None:
    """Refuse, before any work, a format that cannot hold the picture."""
    kind, (height, width, _) = FORMATS[path.suffix.lower()], picture.pixels.shape
    if kind in WITHOUT_ALPHA and not _is_opaque(picture):
        raise ValueError(
            f"it has an alpha channel, which {path.name} cannot hold. Write a .png or .tif"
        )
    if max(height, width) > MAX_SIDES.get(kind, np.inf):
        raise ValueError(
            f"it is {width} x {height} pixels, and the limit of {path.name} is {MAX_SIDES[kind]} a "
            "side. Write a .tif"
        )


def encode(picture: Picture, path: Path, data_range: float, warn: Callable[[str], None]) -> bytes:
    """Return the content of a file in the format that the path's suffix names."""
    kind = FORMATS[path.suffix.lower()]
    metadata, dropped = _what_fits(picture.metadata, kind)
    picture = replace(picture, metadata=metadata)
    if kind != "TIFF" and picture.others is not None:
        picture = replace(picture, others=None)
        dropped.append("the extra samples")
    if dropped:
        warn(f"{path.name} is written without {', '.join(dict.fromkeys(dropped))}.")
    if kind == "TIFF":
        return _tiff.encode(picture)
    if kind in WITHOUT_ALPHA:
        picture = replace(picture, alpha=None)
    dtype = picture.pixels.dtype
    stored = np.dtype(np.uint16 if kind in WITH_16_BITS and dtype != np.uint8 else np.uint8)
    if stored != dtype:
        warn(
            f"{path.name} holds only {8 * stored.itemsize} bits a value, from black to white; a "
            ".tif keeps all."
        )
        pixels, alpha = as_type(picture.pixels, stored, white(stored) / data_range), picture.alpha
        if alpha is not None:
            alpha = as_type(alpha, stored, white(stored) / white(dtype))
        picture = replace(picture, pixels=pixels, alpha=alpha)
    if kind == "PPM":
        return _netpbm.encode(picture)
    return _png.encode(picture) if kind == "PNG" else _pillow.encode(picture, kind)


def _is_opaque(picture: Picture) -> bool:
    return picture.alpha is None or bool(picture.alpha.min() >= white(picture.alpha.dtype))


def _what_fits(metadata: Metadata, kind: str) -> tuple[Metadata, list[str]]:
    """Return the metadata that a format can hold, and the names of the rest."""
    dropped = [extra.name for extra in metadata.extras if extra.format != kind and extra.name]
    metadata = replace(metadata, extras=tuple(e for e in metadata.extras if e.format == kind))
    room = MAX_SEGMENT if kind == "JPEG" else np.inf
    if kind in WITHOUT_METADATA:
        room = 0
    if len(metadata.exif) > (0 if kind == "TIFF" else room):
        metadata = replace(metadata, exif=b"")
        dropped.append("the EXIF data")
    if len(metadata.xmp) > room:
        metadata = replace(metadata, xmp=b"")
        dropped.append("the XMP data")
    if metadata.icc_profile and kind in WITHOUT_METADATA:
        metadata = replace(metadata, icc_profile=None)
        dropped.append("the colour profile")
    return metadata, dropped

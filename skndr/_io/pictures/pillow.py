"""JPEG, WebP, BMP, AVIF and all the rarer formats, through Pillow."""

import contextlib
import io
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
from PIL import Image, ImageSequence, JpegImagePlugin

from ..._arrays.pictures import pixels_of
from . import colour as _colour
from . import exif as _exif
from . import png as _png
from .picture import Extra, Metadata, Picture, check_extent, density

OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True},
    "BMP": {},
}
#: JPEG segments that describe the file's own coding, or that `Metadata` holds.
OWN_SEGMENTS = (b"JFIF", b"JFXX", b"Exif", b"ICC_PROFILE", b"MPF", b"Adobe", b"urn:iso")
XMP_SEGMENT = b"http://ns.adobe.com/xap/1.0/"
SEGMENT_NAMES = {"COM": "the comment", "APP13": "the IPTC data", "APP1": "the extended XMP"}
#: Pillow knows these but cannot decode them itself. For EPS it would run Ghostscript on the file.
NOT_DECODED = {"BUFR", "EPS", "GRIB", "HDF5", "IPTC", "MPEG", "WMF"}


def opened(path: Path) -> Image.Image:
    Image.init()
    return Image.open(path, formats=[name for name in Image.ID if name not in NOT_DECODED])


def read(path: Path) -> Picture:
    with opened(path) as image:
        frames, extras = getattr(image, "n_frames", 1), _segments(image)
        if image.format == "PSD":  # its frames are the layers of one picture
            frames = 1
        elif image.format == "MPO":
            # Previews are smaller, and gain maps are smaller, grey or announced.
            later, announced = _later_frames(path), b"hdrgm" in image.info.get("xmp", b"")
            frames = 1 if announced else 1 + later.count((image.size, image.mode))
            if announced or any(mode != image.mode for _, mode in later):
                extras += (Extra("the gain map"),)
        check_extent(image.width * image.height, frames)
        image.load()
        values, info = pixels_of(image), image.info
        profile = None if image.mode == "CMYK" else info.get("icc_profile")
    if image.format == "JPEG2000" and image.mode == "RGB":  # Pillow cuts deep colour to 8 bits
        values = imagecodecs.jpeg2k_decode(path.read_bytes())
    elif image.format == "PPM" and image.mode == "I":  # Pillow widens 16 bits to 32
        values = values.astype("uint16")
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    exif = _exif.bare(info.get("exif"))
    metadata = Metadata(profile, exif, info.get("xmp") or b"", density(info.get("dpi")), extras)
    picture = Picture.of(values, metadata).upright(_exif.orientation(exif))
    if image.format == "BMP" and _has_bmp_colour_space(path):
        return _colour.with_unknown_curve(picture, "that of a BMP header, which is not kept")
    return _as_avif_declares(picture, path) if image.format == "AVIF" else picture


def encode(picture: Picture, kind: str) -> bytes:
    metadata, file = picture.metadata, io.BytesIO()
    options = OPTIONS[kind] | {
        "icc_profile": metadata.icc_profile,
        "exif": _exif.PREFIX + metadata.exif if metadata.exif else b"",
        "xmp": metadata.xmp,
    }
    if metadata.dpi and max(metadata.dpi) < 2**16:
        options["dpi"] = metadata.dpi
    Image.fromarray(picture.samples()).save(file, kind, **options)
    content = file.getvalue()
    if kind != "JPEG":
        return content
    # The extras go after the application segments, which follow the two bytes of the start marker.
    end = 2
    while 0xE0 <= content[end + 1] <= 0xEF:
        end += 2 + int.from_bytes(content[end + 2 : end + 4], "big")
    return content[:end] + b"".join(extra.content for extra in metadata.extras) + content[end:]


def _segments(image: Image.Image) -> tuple[Extra, ...]:
    if not isinstance(image, JpegImagePlugin.JpegImageFile):
        return ()
    extras = []
    for name, content in image.applist:
        if name == "APP11":  # they sign the pixels as they were
            extras.append(Extra("the content credentials"))
        elif name == "COM" or not content.startswith((*OWN_SEGMENTS, XMP_SEGMENT)):
            marker = 0xFFFE if name == "COM" else 0xFFE0 + int(name[3:])
            segment = struct.pack(">HH", marker, len(content) + 2) + content
            extras.append(Extra(SEGMENT_NAMES.get(name, "the camera's own data"), "JPEG", segment))
    return tuple(extras)


def _later_frames(path: Path) -> list[tuple[tuple[int, int], str]]:
    """Return the size and mode of a JPEG's further images. Editors often cut those off."""
    frames = []
    failures = (OSError, ValueError, SyntaxError, EOFError)
    with Image.open(path, formats=["JPEG"]) as image, contextlib.suppress(*failures):
        for frame in ImageSequence.Iterator(image):
            frames.append((frame.size, frame.mode))
    return frames[1:]


def _as_avif_declares(picture: Picture, path: Path) -> Picture:
    """Read the depth and the colour space from the file's boxes, since Pillow reports neither."""
    with path.open("rb") as file:
        head = file.read(2**20)
    configuration, codes = (head.partition(name)[2] for name in (b"av1C", b"colrnclx"))
    if len(configuration) > 2 and configuration[2] & 0x40:  # high_bitdepth
        picture = replace(picture, notes=("it has over 8 bits a value, and is read at 8.",))
    if len(codes) < 4 or picture.metadata.icc_profile:
        return picture
    return _png.with_code_points(picture, codes[1], codes[3])


def _has_bmp_colour_space(path: Path) -> bool:
    """Return whether the header has a profile, or a gamma of its own. Pillow reads neither."""
    with path.open("rb") as file:
        head = file.read(122)
    if len(head) < 122 or struct.unpack_from("<I", head, 14)[0] < 108:
        return False
    # The kinds are "MBED" and "LINK", in little-endian order, or 0 for the header's own values.
    kind, gammas = head[70:74], head[110:122]
    return kind in (b"DEBM", b"KNIL") or (not any(kind) and any(gammas))

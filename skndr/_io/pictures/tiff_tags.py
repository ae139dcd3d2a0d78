"""A TIFF's metadata: what stays true of a result, and how it is written again."""

from typing import Any

import numpy as np
import tifffile

from .picture import Extra, Metadata, density

DESCRIPTION, ORIENTATION, SOFTWARE, XMP, ICC_PROFILE = 270, 274, 305, 700, 34675
DOTS_PER_INCH = {2: 1.0, 3: 2.54}
#: Tags that hold whatever becomes of the pixels. An empty name marks one that nobody would miss.
GENERAL = {
    **dict.fromkeys([269, 271, 272, 285, 306, 315, 316, 33432], "the text fields"),
    **dict.fromkeys([318, 319], "the chromaticities"),
    SOFTWARE: "",
    33723: "the IPTC data",
}
#: Tags that describe the pixels as they are stored.
POSITIONAL = {
    **dict.fromkeys([33550, 33922, 34264, 34735, 34736, 34737, 50844], "the GeoTIFF position"),
    **dict.fromkeys([42112, 42113], "the GDAL data"),
    **dict.fromkeys([50838, 50839], "the ImageJ data"),
}
#: What is not obeyed, and the directories and private blocks that tifffile cannot write.
LOST = {
    301: "the colour space's tone curve",
    34665: "the EXIF data",
    34853: "the GPS data",
    37724: "the Photoshop layers",
}


def read(page: tifffile.TiffPage, as_stored: bool, keeps_profile: bool) -> Metadata:
    """``as_stored`` says that the pixels were neither turned nor converted."""
    extras = []
    for tag in page.tags:
        name, holds = _meaning(tag, as_stored)
        if name is not None:
            content = _little_endian(tag) if holds else None
            extras.append(Extra(name, "TIFF" if content else None, content))
    dpi = None
    if resolution := _resolution(page):
        if page.resolutionunit in DOTS_PER_INCH:
            dpi = density(DOTS_PER_INCH[page.resolutionunit] * count for count in resolution)
        if as_stored or resolution[0] == resolution[1]:
            # ImageJ's unit is in its description, so the numbers must stay as they are.
            name = "" if dpi or resolution == (1, 1) else "the pixel size"
            options = {"resolution": resolution, "resolutionunit": page.resolutionunit}
            extras.append(Extra(name, "TIFF", options))
        elif not dpi:
            extras.append(Extra("the pixel size"))
    profile = raw(page, ICC_PROFILE) if keeps_profile else None
    return Metadata(profile, b"", raw(page, XMP) or b"", dpi, tuple(extras))


def options(metadata: Metadata) -> dict[str, Any]:
    """Return the arguments with which tifffile writes the metadata."""
    tags = [
        (code, kind, len(content), content, True)
        for code, kind, content in [(ICC_PROFILE, 7, metadata.icc_profile), (XMP, 1, metadata.xmp)]
        if content
    ]
    arguments: dict[str, Any] = {"byteorder": "<", "resolution": metadata.dpi, "extratags": tags}
    for extra in metadata.extras:
        if isinstance(extra.content, dict):
            arguments |= extra.content
        elif extra.content[0] == SOFTWARE:
            arguments["software"] = extra.content[3].rstrip(b"\0")
        else:
            tags.append(extra.content)
    return arguments


def raw(page: tifffile.TiffPage, code: int) -> bytes | None:
    content = _little_endian(page.tags[code]) if code in page.tags else None
    return content[3] if content else None


def _meaning(tag: tifffile.TiffTag, as_stored: bool) -> tuple[str | None, bool]:
    """Return a tag's name, or None if it is no metadata, and whether a result can keep it."""
    if tag.code == DESCRIPTION:
        text = str(tag.value)
        if not text or text.startswith('{"shape"'):  # tifffile's note of the layout
            return None, False
        if text.startswith("ImageJ="):
            return "the ImageJ scale", as_stored
        if text.rstrip().endswith("OME>"):
            return "the OME metadata", as_stored
        return "the description", True
    if tag.code in POSITIONAL:
        # ImageJ's blocks are in the file's byte order, and results are little-endian.
        swapped = tag.code in (50838, 50839) and tag.parent.tiff.byteorder == ">"
        return POSITIONAL[tag.code], as_stored and not swapped
    return (GENERAL[tag.code], True) if tag.code in GENERAL else (LOST.get(tag.code), False)


def _little_endian(tag: tifffile.TiffTag) -> tuple[Any, ...] | None:
    """Return a tag as tifffile writes it, or None if it is broken."""
    try:
        code, kind, count, content, _ = tag.astuple()
        size = np.dtype(tifffile.TIFF.DATA_FORMATS[int(kind)][-1].replace("s", "B")).itemsize
        values = np.frombuffer(content, f"{tag.parent.tiff.byteorder}u{size}")
    except (KeyError, TypeError, ValueError, OSError):
        return None
    return code, kind, count, values.astype(f"<u{size}").tobytes(), True


def _resolution(page: tifffile.TiffPage) -> tuple[float, float] | None:
    try:
        across, down = (top / bottom for top, bottom in map(page.tags.valueof, (282, 283)))
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    return (across, down) if min(across, down) > 0 and page.resolutionunit in (1, 2, 3) else None

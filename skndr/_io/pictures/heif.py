"""HEIC, as phones write it, through libheif."""

from pathlib import Path

import numpy as np

from . import exif as _exif
from . import png as _png
from .picture import Extra, Metadata, Picture, Refusal, check_extent


def read(path: Path) -> Picture:
    try:
        import pillow_heif  # it loads a large library that no other format needs
    except ImportError as error:
        raise Refusal(
            "HEIC needs pillow-heif, which is not installed. Install it, or convert the file first"
        ) from error

    file = pillow_heif.open_heif(path, convert_hdr_to_8bit=False)
    check_extent(file.size[0] * file.size[1], len(file))
    values, info = np.array(file)[:, : file.size[0]], file.info
    if values.dtype == np.uint16:
        values |= values >> info["bit_depth"]  # they come shifted up, so white falls short
    if file.premultiplied_alpha:
        alpha = values[..., -1:] / np.iinfo(values.dtype).max
        straight = np.rint(values[..., :-1] / np.maximum(alpha, 1e-9))
        values[..., :-1] = straight.clip(0, np.iinfo(values.dtype).max)
    has_maps = info.get("depth_images") or info.get("aux")
    metadata = Metadata(
        icc_profile=info.get("icc_profile"),
        exif=_exif.bare(info.get("exif")),
        xmp=info.get("xmp") or b"",
        extras=(Extra("the depth and gain maps"),) if has_maps else (),
    )
    # libheif has turned the picture already; the EXIF orientation only repeats that.
    picture = Picture.of(values, metadata).upright(1)
    if (colours := info.get("nclx_profile")) and not metadata.icc_profile:
        primaries, curve = colours["color_primaries"], colours["transfer_characteristics"]
        return _png.with_code_points(picture, primaries, curve)
    return picture

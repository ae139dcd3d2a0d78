"""Reading image files at full depth, upright, and whole or not at all."""

import io
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, ImageCms, ImageSequence, UnidentifiedImageError

from ._picture import Picture

MAX_PIXELS = 150_000_000
ORIENTATION = 274
TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


class Refusal(ValueError):
    """A sound file that skndr does not take."""


def read(path: Path) -> Picture:
    """Return the picture, or raise a ValueError or OSError that says why not."""
    if path.is_dir():
        raise ValueError("this folder holds no image files. Subfolders are not searched")
    with path.open("rb") as file:
        head = file.read(32)
    if not head:
        raise ValueError("the file is empty")
    try:
        deep = _read_deep_tiff(path) if head.startswith(TIFF_SIGNATURES) else None
        return deep or _read_with_pillow(
            path, deep_png=head.startswith(b"\x89PNG") and head[24] == 16
        )
    except (Refusal, MemoryError):
        raise
    except Image.DecompressionBombError as error:
        raise _too_large("more") from error
    except UnidentifiedImageError as error:
        raise ValueError("not an image that skndr reads (PNG, JPEG, TIFF, BMP or WebP)") from error
    except Exception as error:  # each decoder has its own kinds of failure
        raise ValueError(f"the file is damaged or cut short ({error})") from error


def _read_with_pillow(path: Path, deep_png: bool) -> Picture:
    with Image.open(path, formats=["PNG", "JPEG", "TIFF", "BMP", "WEBP", "GIF"]) as image:
        size = image.size
        # The smaller frames of a camera's JPEG are previews. TIFF pages were counted already.
        frames = 1 if image.format == "TIFF" else getattr(image, "n_frames", 1)
        if image.format == "MPO":
            frames = sum(frame.size == size for frame in ImageSequence.Iterator(image))
            image.seek(0)
        _check_extent(size[0] * size[1], frames)
        image.load()
        exif, profile = image.getexif(), image.info.get("icc_profile")
        orientation = exif.pop(ORIENTATION, 1)
        if deep_png:  # Pillow would cut 16-bit colour to 8 bits
            values = imagecodecs.png_decode(path.read_bytes())
        elif image.mode in ("CMYK", "LAB") and profile:
            source, target = (
                ImageCms.ImageCmsProfile(io.BytesIO(profile)),
                ImageCms.createProfile("sRGB"),
            )
            values, profile = (
                np.asarray(ImageCms.profileToProfile(image, source, target, outputMode="RGB")),
                None,
            )
        else:
            mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
            values = np.asarray(image.convert(mode + "A" * image.has_transparency_data))
        # A TIFF's tags describe its own layout, so they must not move to another file.
        kept = exif.tobytes() if len(exif) and image.format != "TIFF" else b""
    return _picture(values, orientation, profile, kept, image.info.get("dpi"))


def _read_deep_tiff(path: Path) -> Picture | None:
    """Return None for 8 bits or fewer, where Pillow knows more colour models."""
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        pages = 1 + sum(not other.aspage().is_reduced for other in tiff.pages[1:])
        # ImageJ may describe a whole stack in one page.
        _check_extent(
            page.imagelength * page.imagewidth,
            max(pages, tiff.series[0].size // page.size) * page.imagedepth,
        )
        if page.bitspersample <= 8 and page.sampleformat == 1:
            return None
        colours = {0: 1, 1: 1, 2: 3}.get(page.photometric, 0)
        usual = page.dtype is not None and (page.dtype.kind == "f" or page.dtype == np.uint16)
        if (
            not (usual and colours and page.samplesperpixel - colours in (0, 1))
            or 1 in page.extrasamples
        ):
            raise Refusal(
                f"this kind of TIFF ({page.samplesperpixel} x {page.dtype}) is not "
                "supported. Save it as grey or RGB, 16-bit or float, with alpha not premultiplied"
            )
        values = np.moveaxis(page.asarray(), 0, -1) if page.axes == "SYX" else page.asarray()
        if values.dtype.kind == "u" and page.bitspersample < 16:
            values = np.rint(values * (65535 / (2**page.bitspersample - 1))).astype(np.uint16)
        if page.photometric == 0:  # zero is white
            grey = np.atleast_3d(values)[..., 0]
            grey[...] = (1 if values.dtype.kind == "f" else 65535) - grey
        inch = {2: 1, 3: 2.54}.get(page.resolutionunit, 0)
        dpi = [inch * density for density in page.resolution]
        return _picture(
            values, page.tags.valueof(ORIENTATION, 1), page.tags.valueof(34675), b"", dpi
        )


def _picture(
    values: np.ndarray, orientation: int, profile: bytes | None, exif: bytes, density: Any
) -> Picture:
    values = np.atleast_3d(values)
    dpi = (float(density[0]), float(density[1])) if density and min(density) > 1 else None
    if orientation in (5, 6, 7, 8):
        values, dpi = values.swapaxes(0, 1), dpi and dpi[::-1]
    values = values[
        :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]
    if values.shape[2] % 2:
        return Picture(values, None, profile, exif, dpi)
    return Picture(values[..., :-1], values[..., -1:], profile, exif, dpi)


def _check_extent(pixels: int, frames: int) -> None:
    if pixels > MAX_PIXELS:
        raise _too_large(f"{pixels / 1e6:.0f}")
    if frames > 1:
        raise Refusal(
            f"it holds {frames} pages or frames, and skndr takes one a file. Split it first"
        )


def _too_large(megapixels: str) -> Refusal:
    return Refusal(
        f"the limit is {MAX_PIXELS // 10**6} megapixels, and it claims {megapixels}. Crop it "
        "or scale it down"
    )

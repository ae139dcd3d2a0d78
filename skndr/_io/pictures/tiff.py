"""TIFF of every depth and layout, through tifffile."""

import io
import re
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from ..._arrays.pictures import in_srgb
from . import tiff_tags as _tiff_tags
from .picture import MAX_PIXELS, Picture, Refusal, as_type, check_extent, mirrored, white

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
RAW = "it is a camera's raw file. Develop it first, to a 16-bit TIFF or a JPEG"
#: The samples that each colour model takes.
COLOURS: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.CIELAB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
#: Corel marks alpha with 999, and libtiff reads it so.
ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA, 999)
#: A tile may be larger than its image, up to this side.
MAX_SPARE_TILE = 4096


def read(path: Path) -> Picture:
    with tifffile.TiffFile(path) as tiff:
        page = _only_page(tiff)
        _check_layout(page)
        values, model = _decoded(page, path)
        colours = COLOURS[model]
        extra_samples = _full_range(values[..., colours:], page)
        alpha, others, premultiplied = _extra_samples(page, extra_samples)
        profile = _tiff_tags.raw(page, _tiff_tags.ICC_PROFILE)
        pixels = _grey_or_rgb(values[..., :colours], model, page, profile)
        if alpha is not None:
            if premultiplied:
                share = np.where(alpha > 0, alpha / white(alpha.dtype), 1)
                pixels = as_type(pixels / share, pixels.dtype)
            alpha = _converted(alpha, pixels.dtype)
        if others is not None:
            others = _converted(others, pixels.dtype)
        orientation = page.tags.valueof(_tiff_tags.ORIENTATION, 1)
        as_stored = orientation == 1 and (pixels.shape[2], pixels.dtype) == (colours, values.dtype)
        keeps_profile = model not in (PHOTOMETRIC.SEPARATED, PHOTOMETRIC.CIELAB)
        metadata = _tiff_tags.read(page, as_stored, keeps_profile)
    note = "its extra samples are not alpha, and are left as they are."
    notes = () if others is None else (note,)
    return Picture(pixels, alpha, others, metadata, notes=notes).upright(orientation)


def encode(picture: Picture) -> bytes:
    file, extra_samples = io.BytesIO(), []
    if picture.alpha is not None:
        extra_samples.append("unassalpha")
    if picture.others is not None:
        extra_samples += ["unspecified"] * picture.others.shape[2]
    tifffile.imwrite(
        file,
        picture.samples(),
        photometric="rgb" if picture.pixels.shape[2] == 3 else "minisblack",
        planarconfig="contig" if extra_samples else None,
        extrasamples=extra_samples or None,
        compression="zlib",
        metadata=None,
        **_tiff_tags.options(picture.metadata),
    )
    return file.getvalue()


def _only_page(tiff: tifffile.TiffFile) -> tifffile.TiffPage:
    """Return the picture among its previews and masks, or refuse raw files and stacks."""
    pages = [page.aspage() for page in tiff.pages]
    if not pages:
        raise EOFError("it has no page")
    nested = [sub.aspage() for sub in pages[0].pages or ()]
    mosaics = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
    if any(page.is_dng or page.photometric in mosaics for page in pages[:4] + nested):
        raise Refusal(RAW)
    whole = [page for page in pages if not (page.is_reduced or page.is_mask)]
    whole = whole or [page for page in nested if not page.is_reduced] or pages[:1]
    page, frames = whole[0], len(whole)
    # ImageJ and tifffile may describe a whole stack in one page.
    if stack := re.match(r"ImageJ=.*\bimages=(\d+)", page.description, re.DOTALL):
        frames = max(frames, int(stack[1]))
    elif tiff.is_stk or '"truncated": true' in page.description:
        frames = max(frames, tiff.series[0].size // page.size)
    check_extent(page.imagelength * page.imagewidth, frames * page.imagedepth)
    return page


def _check_layout(page: tifffile.TiffPage) -> None:
    pixels, tile = page.imagelength * page.imagewidth, page.tilelength * page.tilewidth
    if tile > max(4 * pixels, MAX_SPARE_TILE**2) or page.tiledepth > 64:
        raise Refusal(
            f"its tiles of {page.tilewidth} x {page.tilelength} are far larger than the image; the "
            f"limit is {MAX_SPARE_TILE} a side. Save it again"
        )
    if max(pixels, tile) * page.samplesperpixel > 5 * MAX_PIXELS:
        raise Refusal(
            f"it has {page.samplesperpixel} samples a pixel, and the limit is "
            f"{5 * MAX_PIXELS // 10**6} million in all. Crop it or split its samples"
        )
    if page.dtype is None or page.dtype.kind == "c":
        raise _unsupported(f"samples of {page.bitspersample} bits in format {page.sampleformat}")
    if not COLOURS.get(page.photometric, np.inf) <= page.samplesperpixel:
        raise _unsupported(f"colour model {getattr(page.photometric, 'name', page.photometric)}")


def _decoded(page: tifffile.TiffPage, path: Path) -> tuple[np.ndarray, Any]:
    """Return (height, width, samples), and their colour model."""
    model = page.photometric
    if model == PHOTOMETRIC.YCBCR and page.compression in JPEG and page.planarconfig == 1:
        model = PHOTOMETRIC.RGB  # the JPEG decoder converts it
    subsampled = model == PHOTOMETRIC.YCBCR and page.is_subsampled
    if subsampled or page.compression not in tifffile.TIFF.DECOMPRESSORS:
        return _decoded_by_libtiff(page, path), PHOTOMETRIC.RGB
    ends = np.add(page.dataoffsets, page.databytecounts)
    # tifffile would fill what is missing with black.
    if not len(ends) or ends.max() > page.parent.filehandle.size:
        raise EOFError("its pixels end early")
    planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]
    values = np.moveaxis(planes, 0, 2).reshape(*planes.shape[1:3], -1)
    return values.astype(np.uint8) if values.dtype == bool else values, model


def _decoded_by_libtiff(page: tifffile.TiffPage, path: Path) -> np.ndarray:
    """For what tifffile cannot decode: subsampled colour, and in older versions fax coding."""
    coding = f"coding {getattr(page.compression, 'name', page.compression)}"
    if page.extrasamples or page.bitspersample > 8 or page.index != 0:
        raise _unsupported(coding)
    grey = page.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK)
    try:
        values = imagecodecs.tiff_decode(path.read_bytes(), asrgb=True)[..., : 1 if grey else 3]
    except RuntimeError as error:
        raise _unsupported(coding) from error
    # libtiff mirrors by the orientation but never transposes. Undo that, to give the stored order.
    return mirrored(values, page.tags.valueof(_tiff_tags.ORIENTATION, 1))


def _extra_samples(page: tifffile.TiffPage, samples: np.ndarray) -> tuple[Any, Any, bool]:
    """Return the alpha and the other samples, or None, and whether alpha is premultiplied."""
    kinds = list(page.extrasamples)
    if not kinds and samples.shape[2] == 1:
        kinds = [EXTRASAMPLE.UNASSALPHA]  # OpenCV leaves out the tag
    index = next((k for k, kind in enumerate(kinds[: samples.shape[2]]) if kind in ALPHAS), None)
    if index is None:
        return None, samples if samples.size else None, False
    others = np.delete(samples, index, axis=2)
    premultiplied = kinds[index] == EXTRASAMPLE.ASSOCALPHA
    return samples[..., index : index + 1], others if others.size else None, premultiplied


def _grey_or_rgb(
    values: np.ndarray, model: Any, page: tifffile.TiffPage, profile: bytes | None
) -> np.ndarray:
    if model == PHOTOMETRIC.PALETTE:
        table = np.asarray(page.colormap).T
        # Some programs store 8-bit colours without scaling them to 16.
        return (table >> 8 if table.max() > 255 else table).astype(np.uint8)[values[..., 0]]
    if model != PHOTOMETRIC.RGB or page.photometric == PHOTOMETRIC.RGB:
        values = _full_range(values, page)
    if model == PHOTOMETRIC.MINISWHITE:
        return 1 - values if values.dtype.kind == "f" else ~values
    if model in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB):
        return values
    if values.dtype != np.uint8:
        raise _unsupported(f"{model.name} at {page.bitspersample} bits")
    mode = {PHOTOMETRIC.YCBCR: "YCbCr", PHOTOMETRIC.CIELAB: "LAB"}.get(model, "CMYK")
    image = Image.frombytes(mode, values.shape[1::-1], values.tobytes())
    return in_srgb(image, None if mode == "YCbCr" else profile)


def _full_range(values: np.ndarray, page: tifffile.TiffPage) -> np.ndarray:
    """Stretch unsigned samples that have fewer bits than their type."""
    bits: Any = page.bitspersample
    if values.dtype.kind != "u" or isinstance(bits, tuple) or bits >= 8 * values.itemsize:
        return values
    return as_type(values, values.dtype, white(values.dtype) / (2**bits - 1))


def _converted(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if values.dtype == dtype:
        return values
    return as_type(values, dtype, white(dtype) / white(values.dtype))


def _unsupported(what: str) -> Refusal:
    return Refusal(f"a TIFF with {what} is not supported. Save it as plain grey or RGB")

"""Reading image files at full depth, upright, and whole or not at all."""

import contextlib
import logging
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from PIL import Image, UnidentifiedImageError

from . import colour as _colour
from . import heif as _heif
from . import netpbm as _netpbm
from . import pillow as _pillow
from . import png as _png
from . import tiff as _tiff
from .picture import Picture, Refusal, too_large
from .writing import FORMATS

#: A file with such a suffix is meant as a picture, even if it is too damaged to show it.
SUFFIXES = {*FORMATS, ".heic", ".heif", ".hif", ".avif", ".gif", ".jp2", ".pbm", ".tga"}
#: Raw files are built like TIFF or HEIF files, and those readers would find only a preview.
RAW_SUFFIXES = {
    *(".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".iiq", ".kdc", ".mos"),
    *(".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srf", ".srw", ".x3f"),
}

# Their messages name no file, and what matters in them also raises an error.
for _library in ("tifffile", "imagecodecs"):
    logging.getLogger(_library).setLevel(logging.CRITICAL)


@contextlib.contextmanager
def quiet_decoders() -> Iterator[None]:
    """They warn of odd metadata and of large images, and name no file. Enter it in one thread."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"(PIL|tifffile|pillow_heif)\b")
        yield


def is_picture(path: Path) -> bool:
    """Return whether a file is named as a picture, or else begins as one."""
    if path.suffix.lower() in SUFFIXES:
        return True
    if path.suffix.lower() in RAW_SUFFIXES:
        return False
    try:
        with path.open("rb") as file:
            head = file.read(64)
        if _reader(head) is _pillow.read:
            _pillow.opened(path).close()
    except Exception:  # each decoder has its own kinds of failure
        return False
    return True


def read(path: Path) -> Picture:
    """Return the picture, or raise a ValueError or OSError that says why not."""
    if path.is_dir():
        raise ValueError(
            "this folder holds no image files. Subfolders are searched only with --recursive"
        )
    with path.open("rb") as file:
        head = file.read(64)
    if not head:
        raise ValueError("the file is empty")
    if path.suffix.lower() in RAW_SUFFIXES:
        raise Refusal(_tiff.RAW)
    try:
        picture = _reader(head)(path)
    except (Refusal, MemoryError):
        raise
    except Image.DecompressionBombError as error:
        raise too_large("more") from error
    except UnidentifiedImageError as error:
        raise ValueError("not an image in any format that skndr reads") from error
    except Exception as error:  # each decoder has its own kinds of failure
        raise ValueError(f"the file is damaged or cut short ({error})") from error
    return _colour.with_profile(picture) if picture.linear is None else picture


def _reader(head: bytes) -> Callable[[Path], Picture]:
    if head.startswith(_png.SIGNATURE):
        return _png.read
    if head.startswith(_tiff.SIGNATURES):
        return _tiff.read
    if _netpbm.SIGNATURE.match(head):
        return _netpbm.read
    if head[4:8] == b"ftyp":
        brands = head[8 : int.from_bytes(head[:4], "big")]
        if b"avi" not in brands and (b"hei" in brands or b"hev" in brands or b"mif1" in brands):
            return _heif.read
    return _pillow.read

"""Binary PGM and PPM, as industrial cameras write them. Pillow would cut deep colour to 8 bits."""

import math
import re
from pathlib import Path

import numpy as np

from .picture import Picture, as_type, check_extent, white

SIGNATURE = re.compile(rb"P[56]\s+[#\d]")
#: The kind, then the width, the height and the value of white. Comments may lie between them.
HEADER = re.compile(rb"P([56])" + 3 * rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)" + rb"\s")


def read(path: Path) -> Picture:
    content = path.read_bytes()
    if not (header := HEADER.match(content)):
        raise ValueError("its header is incomplete")
    kind, width, height, top = map(int, header.groups())
    if not (width and height and 0 < top < 2**16):
        raise ValueError("its header is impossible")
    check_extent(width * height)
    shape = height, width, 1 if kind == 5 else 3
    dtype = np.dtype(np.uint8 if top < 256 else np.uint16)
    values = np.frombuffer(content, dtype.newbyteorder(">"), math.prod(shape), header.end())
    # One file may hold several pictures, each with its own header.
    check_extent(0, frames=content[header.end() + values.nbytes :].count(header[0]) + 1)
    return Picture(as_type(values.reshape(shape), dtype, white(dtype) / top))


def encode(picture: Picture) -> bytes:
    (height, width, channels), dtype = picture.pixels.shape, picture.pixels.dtype
    header = f"P{5 if channels == 1 else 6}\n{width} {height}\n{white(dtype):.0f}\n"
    return header.encode() + picture.pixels.astype(dtype.newbyteorder(">")).tobytes()

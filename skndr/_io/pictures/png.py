"""PNG: pixels through libpng, which unlike Pillow keeps 16-bit colour, and the chunks by hand."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import imagecodecs

from . import colour as _colour
from . import exif as _exif
from .picture import Extra, Metadata, Picture, check_extent, density

SIGNATURE = b"\x89PNG\r\n\x1a\n"
#: The signature and the IHDR chunk.
HEADER_SIZE = 33
XMP_KEYWORD = b"XML:com.adobe.xmp\0"
METRES_PER_INCH = 0.0254
#: The most that a compressed profile or XMP packet may unpack to.
MAX_METADATA = 2**26
#: The chunks that stay true of the result. An empty name marks one that nobody would miss.
KEPT = {
    b"gAMA": "the gamma",
    b"cHRM": "the chromaticities",
    b"cICP": "the colour space",
    b"sRGB": "",
    **dict.fromkeys([b"tEXt", b"zTXt", b"iTXt"], "the text fields"),
    **dict.fromkeys([b"sCAL", b"oFFs", b"pCAL"], "the scale"),
}


def read(path: Path) -> Picture:
    spans = list(_spans(path.read_bytes()))
    chunks = [(name, bytes(span[8:-4])) for name, span in spans if name != b"IDAT"]
    first = dict(reversed(chunks))
    width, height = struct.unpack_from(">II", first[b"IHDR"])
    check_extent(width * height, int.from_bytes(first.get(b"acTL", b"")[:4], "big"))
    # Given only what the pixels need, libpng cannot fail on broken metadata.
    needed = [span for name, span in spans if name in (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")]
    values = imagecodecs.png_decode(b"".join([SIGNATURE, *needed]))

    gamma = int.from_bytes(first.get(b"gAMA", b""), "big") / 100_000
    described = bool({b"sRGB", b"iCCP", b"cICP"} & first.keys())
    xmp, extras = b"", []
    for name, data in chunks:
        if name == b"iTXt" and data.startswith(XMP_KEYWORD):
            flags, text = data[len(XMP_KEYWORD) :][:2], data[len(XMP_KEYWORD) + 2 :]
            text = text.split(b"\0", 2)[-1]
            xmp = _unpacked(text) if flags.startswith(b"\1") else text
        elif name in KEPT:
            implied = name in (b"gAMA", b"cHRM") and (described or abs(gamma - 1 / 2.2) < 0.01)
            extras.append(Extra("" if implied else KEPT[name], "PNG", _chunk(name, data)))
    dpi = None
    if len(size := first.get(b"pHYs", b"")) == 9 and size[8] == 1:
        dpi = density(METRES_PER_INCH * count for count in struct.unpack(">II", size[:8]))
    profile = _unpacked(first.get(b"iCCP", b"").partition(b"\0")[2][1:]) or None
    exif = _exif.bare(first.get(b"eXIf"))
    picture = Picture.of(values, Metadata(profile, exif, xmp, dpi, tuple(extras)))
    # In the order of precedence that the PNG specification gives.
    if len(code_points := first.get(b"cICP", b"")) == 4:
        picture = _colour.with_code_points(picture, code_points[1])
    elif gamma and not described:
        picture = _colour.with_gamma(picture, 1 / gamma)
    return picture.upright(_exif.orientation(exif))


def with_code_points(picture: Picture, primaries: int, curve: int) -> Picture:
    """Obey the H.273 codes of another format, and keep them in the chunk that PNG has for them."""
    if name := _colour.code_points_name(primaries, curve):
        # What is unspecified is taken for sRGB's. The values are RGB, over their full range.
        codes = [1 if primaries == 2 else primaries, 13 if curve == 2 else curve, 0, 1]
        extras = (*picture.metadata.extras, Extra(name, "PNG", _chunk(b"cICP", bytes(codes))))
        picture = replace(picture, metadata=replace(picture.metadata, extras=extras))
    return picture if curve == 2 else _colour.with_code_points(picture, curve)


def encode(picture: Picture) -> bytes:
    metadata = picture.metadata
    chunks = [extra.content for extra in metadata.extras]
    if metadata.icc_profile:
        chunks.append(_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc_profile)))
    if metadata.exif:
        chunks.append(_chunk(b"eXIf", metadata.exif))
    if metadata.xmp:
        chunks.append(_chunk(b"iTXt", XMP_KEYWORD + bytes(4) + metadata.xmp))
    if metadata.dpi:
        per_metre = (round(count / METRES_PER_INCH) for count in metadata.dpi)
        chunks.append(_chunk(b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    # On photographs this level is several times faster than the default, and about as small.
    png = bytes(imagecodecs.png_encode(picture.samples(), level=2))
    return png[:HEADER_SIZE] + b"".join(chunks) + png[HEADER_SIZE:]


def _spans(content: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yield each chunk's name, and all its bytes from the length to the checksum."""
    at, name = len(SIGNATURE), b""
    while at + 12 <= len(content) and name != b"IEND":
        length, name = struct.unpack_from(">I4s", content, at)
        yield name, memoryview(content)[at : at + length + 12]
        at += length + 12


def _chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


def _unpacked(data: bytes) -> bytes:
    """Return nothing for a broken stream, which must not cost the picture."""
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(data, MAX_METADATA)
    except zlib.error:
        return b""
    return content if stream.eof else b""

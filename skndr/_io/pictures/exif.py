"""EXIF data, edited in place: a maker's notes hold offsets that writing it anew would break."""

import re
import struct

PREFIX = b"Exif\0\0"
ORIENTATION, ENTRY_SIZE = 274, 12
#: The formats of the integer types that an orientation may have.
INTEGERS = {1: "B", 3: "H", 4: "I", 8: "h", 9: "i"}
XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))[2-8]""")


def bare(exif: bytes | None) -> bytes:
    return bytes(exif or b"").removeprefix(PREFIX)


def orientation(exif: bytes) -> int:
    """Return the orientation, which is 1 if it is absent or unreadable."""
    order, _, entries = _directory(exif)
    for entry in entries:
        tag, kind = struct.unpack_from(f"{order}HH", entry)
        if tag == ORIENTATION and kind in INTEGERS:
            return struct.unpack_from(order + INTEGERS[kind], entry, 8)[0]
    return 1


def for_result(exif: bytes) -> bytes:
    """Drop the orientation, and the link to the thumbnail, which shows the picture as it was."""
    order, start, entries = _directory(exif)
    if not entries:
        return exif
    kept = [entry for entry in entries if struct.unpack_from(f"{order}H", entry)[0] != ORIENTATION]
    size = 2 + ENTRY_SIZE * len(entries) + 4
    directory = (struct.pack(f"{order}H", len(kept)) + b"".join(kept)).ljust(size, b"\0")
    return exif[:start] + directory + exif[start + size :] if kept else b""


def upright_xmp(xmp: bytes) -> bytes:
    return XMP_ORIENTATION.sub(rb"\g<1>1", xmp)


def _directory(exif: bytes) -> tuple[str, int, list[bytes]]:
    """Return the byte order, and the first directory's position and whole entries."""
    order = "<" if exif.startswith(b"II") else ">"
    try:
        [start] = struct.unpack_from(f"{order}I", exif, 4)
        [count] = struct.unpack_from(f"{order}H", exif, start)
    except struct.error:
        return order, 0, []
    count = min(count, (len(exif) - start - 2) // ENTRY_SIZE)
    starts = range(start + 2, start + 2 + count * ENTRY_SIZE, ENTRY_SIZE)
    return order, start, [exif[at : at + ENTRY_SIZE] for at in starts]

"""Image files: one reader for each format, and writers that keep what they can."""

from .picture import Picture, as_type
from .reading import is_picture, quiet_decoders, read
from .writing import FORMATS, check_fits, encode

__all__ = [
    "FORMATS",
    "Picture",
    "as_type",
    "check_fits",
    "encode",
    "is_picture",
    "quiet_decoders",
    "read",
]

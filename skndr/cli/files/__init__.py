"""Image files: one reader for each format, and writers that keep what they can."""

from ._picture import Picture, as_type
from ._read import READ_SUFFIXES, read
from ._write import FORMATS, check_fits, encode

__all__ = ["FORMATS", "READ_SUFFIXES", "Picture", "as_type", "check_fits", "encode", "read"]

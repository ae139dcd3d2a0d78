"""What is written to disk and read again: pickles, their migrations, and the camera file."""

from . import old_names

__all__ = ["old_names"]

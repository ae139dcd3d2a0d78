"""A model that needs no sharp images: a network judges patches, and rings refine what it finds."""

from .evidence import Evidence
from .model import PatchModel

__all__ = ["Evidence", "PatchModel"]

"""A model that needs no sharp images: a network judges patches, and rings refine what it finds."""

from .model import VoteModel
from .survey import Survey

__all__ = ["Survey", "VoteModel"]

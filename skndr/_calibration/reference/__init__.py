"""A model of frames whose like the user has in focus, so that no model of scenes is needed."""

from .model import ReferenceModel

__all__ = ["ReferenceModel"]

"""The likelihood of images under any blur, from the spectra of their patches."""

from .likelihood import EXACT, PatchLikelihood
from .search import search
from .spectra import PatchSpectra

__all__ = ["EXACT", "PatchLikelihood", "PatchSpectra", "search"]

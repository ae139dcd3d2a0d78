"""Calibration on larger images, from their patches."""

from ._likelihood import EXACT, PatchLikelihood
from ._search import search
from ._spectra import PatchSpectra

__all__ = ["EXACT", "PatchLikelihood", "PatchSpectra", "search"]

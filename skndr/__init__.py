"""Simulate and remove the defocus of a tilted plane, as scikit-learn transformers."""

from . import datasets
from ._blur import TiltedDefocus
from ._functions import apply_defocus, learn_prior, remove_defocus
from ._linear_operator import DefocusOperator
from ._optics import defocus_psf
from ._remover import DefocusRemover

__version__ = "0.1.0"

__all__ = [
    "DefocusOperator",
    "DefocusRemover",
    "TiltedDefocus",
    "apply_defocus",
    "datasets",
    "defocus_psf",
    "learn_prior",
    "remove_defocus",
]

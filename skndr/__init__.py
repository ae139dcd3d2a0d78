"""Simulate and remove the defocus of a tilted plane, as scikit-learn transformers."""

from . import datasets
from ._adapter import DefocusAdapter
from ._blur import TiltedDefocus
from ._camera_file import load_camera, save_camera
from ._functions import apply_defocus, estimate_from_edge, remove_defocus
from ._learning import learn_prior
from ._linear_operator import DefocusOperator
from ._optics.psf import defocus_psf
from ._remover import DefocusRemover
from ._twin import calibrate

__version__ = "0.4.0"

__all__ = [
    "DefocusAdapter",
    "DefocusOperator",
    "DefocusRemover",
    "TiltedDefocus",
    "apply_defocus",
    "calibrate",
    "datasets",
    "defocus_psf",
    "estimate_from_edge",
    "learn_prior",
    "load_camera",
    "remove_defocus",
    "save_camera",
]

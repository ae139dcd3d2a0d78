"""Simulate and remove the defocus of a tilted plane, as scikit-learn transformers."""

from . import datasets
from ._adapter import DefocusAdapter
from ._arrays.messages import (
    AdaptationWarning,
    CalibrationWarning,
    CompatibilityWarning,
    InputWarning,
    SkndrWarning,
)
from ._blur import TiltedDefocus
from ._camera.optics.psf import defocus_psf
from ._functions import apply_defocus, estimate_from_edge, learn_prior, remove_defocus
from ._linear_operator import DefocusOperator
from ._rectifier import Rectifier
from ._remover import DefocusRemover
from ._twin import calibrate, load_camera, save_camera
from ._version import __version__

__all__ = [
    "AdaptationWarning",
    "CalibrationWarning",
    "CompatibilityWarning",
    "DefocusAdapter",
    "DefocusOperator",
    "DefocusRemover",
    "InputWarning",
    "Rectifier",
    "SkndrWarning",
    "TiltedDefocus",
    "__version__",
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

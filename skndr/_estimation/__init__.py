"""Finding the blur, the noise and the scene's spectrum from blurred images."""

from ._calibration import Calibration, calibrate
from ._guide_star import match_edge
from ._problem import Problem, Unknowns

__all__ = ["Calibration", "Problem", "Unknowns", "calibrate", "match_edge"]

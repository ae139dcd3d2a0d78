"""What calibration is asked, and the limits within which it answers."""

import math
from dataclasses import dataclass

from .._camera import Camera
from .._solvers._prior import Prior
from ._scoring import (
    ANGLE,
    BLUR,
    FOCUS,
    LOG_VARIANCE,
    SOFTNESS,
    Belief,
    Fit,
    Likelihood,
    zone_extent,
)

#: How far from the middle the focus may lie, in frame heights.
FOCUS_LIMIT = 2.0
#: The least defocus worth a search, in radians.
FAINT = 0.3


@dataclass(frozen=True)
class Unknowns:
    d: bool = False
    n0: bool = False
    angle: bool = False
    #: Whether an everyday camera's PSF may replace the diffraction PSF.
    softness: bool = False

    @property
    def geometry(self) -> bool:
        return self.d or self.n0 or self.angle


@dataclass(frozen=True)
class Problem:
    #: Holds all that is known; its other values are ignored.
    camera: Camera
    unknowns: Unknowns
    boundary: str
    srgb: bool
    prior: Prior | None
    #: The least and greatest standard deviation of the noise, in stored values.
    noise: tuple[float, float]

    def belief(self, model: Likelihood, camera: Camera, unknowns: Unknowns) -> Belief:
        """Return the model's belief with these unknowns set free."""
        low, high = (2 * math.log(std * model.noise_gain) for std in self.noise)
        belief, extent = model.belief().bounded(LOG_VARIANCE, low, high), zone_extent(camera)
        if unknowns.d:
            belief = belief.bounded(BLUR, math.log(FAINT), math.log(model.reach))
        if unknowns.n0:
            belief = belief.bounded(FOCUS, -FOCUS_LIMIT * extent, FOCUS_LIMIT * extent)
        if unknowns.angle:
            belief = belief.bounded(ANGLE, -360, 720)
        if camera.softness is not None:
            belief = belief.bounded(SOFTNESS, 0, 0.998)
        return belief


@dataclass(frozen=True)
class Finding:
    """The best fit under one model, and how clearly it beats no blur at all."""

    model: Likelihood
    belief: Belief
    fit: Fit
    #: From 1 up the blur is plain to see; under a quarter it may be the scene's own doing.
    evidence: float = math.inf

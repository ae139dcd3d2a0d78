"""A blur together with the noise and the prior that go with it, as a restoration needs them."""

import math
from dataclasses import dataclass

from .._camera.optics.psf import RADIUS_PER_RADIAN
from .._camera.optics.zones import Optics
from .._restoration.prior import Prior
from .geometry import tidy
from .measurement import Measurement
from .patch_classifier import Evidence
from .verdict import BlurCandidate, Doubt, Verdict

#: A blur that is off by a percent or two misses noise-free data by this share of its range.
ESTIMATION_ERROR = 0.002


@dataclass(frozen=True)
class Estimate:
    optics: Optics
    #: False if a blur was looked for and none found.
    blurred: bool
    noise: float
    #: The misfit for a restoration to allow: the noise, and any error of estimation.
    mismatch: float
    #: It also says whether the blur acted on light.
    prior: Prior
    measurement: Measurement | None
    doubts: tuple[Doubt, ...] = ()
    #: None if nothing was open, or the images could not show it.
    evidence: Evidence | None = None
    verdict: Verdict[BlurCandidate] | None = None

    @property
    def reach(self) -> float:
        """The largest radius that could have been found."""
        reach = self.evidence.reach if self.evidence else math.inf
        if self.measurement and self.optics.softness is None:
            return max(reach, RADIUS_PER_RADIAN * self.measurement.model.reach)
        return reach

    @property
    def plane(self) -> Optics:
        """The camera, or the plane that comes nearest to a map of radii that was found."""
        if self.evidence and self.optics.depth_map is not self.evidence.problem.optics.depth_map:
            return tidy(self.evidence.plane, self.evidence.unknowns)
        return self.optics

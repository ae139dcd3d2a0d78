"""What a blind estimate is asked."""

from dataclasses import dataclass

from .._camera.optics.zones import Optics
from .._restoration.prior import Prior
from .geometry import Unknowns


@dataclass(frozen=True)
class Problem:
    #: Holds all that is known; its other values are ignored.
    optics: Optics
    unknowns: Unknowns
    boundary: str
    srgb: bool
    prior: Prior | None
    #: The least and greatest standard deviation of the noise, in stored values.
    noise: tuple[float, float]
    #: Whether a lens may have taken the images, and they show JPEG's blocks.
    compressed: bool = False

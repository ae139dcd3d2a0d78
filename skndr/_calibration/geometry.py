"""The blur's geometry as a vector, in which each entry stays put when the others change."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._camera.optics.zones import Optics

#: The log of the frame's typical defocus; the focus, counted from its middle zone; the angle.
BLUR, FOCUS, ANGLE = GEOMETRY = range(3)
#: How far from the middle a likelihood looks for the focus, in frames.
FOCUS_LIMIT = 2.0


@dataclass(frozen=True)
class Unknowns:
    d: bool = False
    n0: bool = False
    angle: bool = False
    #: Whether an everyday camera's PSF may replace the diffraction PSF.
    softness: bool = False
    #: Whether it is open if the blur acted on the stored values, or on the light that they encode.
    srgb: bool = False
    #: Whether a map of radii may replace the plane.
    depths: bool = False

    @property
    def geometry(self) -> bool:
        return self.d or self.n0 or self.angle

    @property
    def free(self) -> np.ndarray:
        """Which entries of the vector are unknown."""
        return np.array([self.d, self.n0, self.angle])


ANY_PLANE = Unknowns(d=True, n0=True, angle=True)


def coordinates(optics: Optics) -> np.ndarray:
    """Return the camera's vector."""
    offset = optics.focus - middle_zone(optics)
    typical = abs(optics.d) * math.hypot(offset, zone_extent(optics) / 2)
    return np.array([math.log(typical + 1e-12), offset, optics.angle])


def placed(optics: Optics, vector: np.ndarray, free: np.ndarray) -> Optics:
    """Return the camera with its free parameters taken from the vector."""
    if free[ANGLE]:
        optics = replace(optics, angle=float(vector[ANGLE]))
    if free[FOCUS]:
        optics = replace(optics, n0=middle_zone(optics) + float(vector[FOCUS]))
    if free[BLUR]:
        distance = math.hypot(optics.focus - middle_zone(optics), zone_extent(optics) / 2)
        optics = replace(optics, d=math.exp(vector[BLUR]) / distance)
    return optics


def slopes_and_foci(
    optics: Optics, vectors: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the d and n0 that `placed` gives each of many vectors at the camera's own angle."""
    middle, ones = middle_zone(optics), np.ones(len(vectors))
    focus = middle + vectors[:, FOCUS] if free[FOCUS] else optics.focus * ones
    distance = np.hypot(focus - middle, zone_extent(optics) / 2)
    return np.exp(vectors[:, BLUR]) / distance if free[BLUR] else optics.d * ones, focus


def grid(optics: Optics, free: np.ndarray, places: int, defocus: np.ndarray) -> np.ndarray:
    """Return candidate vectors, as (angles, foci, blurs, 3), with so many foci in the frame."""
    # Turning by 180 degrees and mirroring the focus gives the same blur, if its PSFs are symmetric.
    turn = 180 if free[FOCUS] and not optics.aberrations else 360
    foci = np.r_[-FOCUS_LIMIT, -0.9, np.linspace(-0.6, 0.6, places), 0.9, FOCUS_LIMIT]
    candidates = []
    for angle in range(0, turn, 15) if free[ANGLE] else [optics.angle]:
        turned = replace(optics, angle=angle)
        offsets = foci * zone_extent(turned) if free[FOCUS] else coordinates(turned)[[FOCUS]]
        blur, offset = np.meshgrid(np.log(defocus if free[BLUR] else defocus[:1]), offsets)
        candidates.append(np.stack([blur, offset, np.full_like(blur, angle)], axis=-1))
    return np.array(candidates)


def squared(optics: Optics) -> Optics:
    """Return the camera at the nearest right angle."""
    return replace(optics, angle=90.0 * round(optics.angle / 90))


def nominal_radius(optics: Optics) -> float:
    """Return the largest radius, or the middle one if the blur is nearly uniform."""
    least, largest = optics.radius_range()
    return largest if largest >= 2 * least else (least + largest) / 2


def focus_distance(optics: Optics) -> float:
    """Return how far the focus lies from the middle, in frames."""
    return abs(optics.focus - middle_zone(optics)) / zone_extent(optics)


def focus_at_limit(optics: Optics) -> bool:
    return math.isclose(focus_distance(optics), FOCUS_LIMIT, rel_tol=0.01)


def tidy(optics: Optics, unknowns: Unknowns) -> Optics:
    """Bring an estimated angle into -45..135 degrees, where the mirrored focus allows it."""
    # Plain floats print better than NumPy's.
    optics = replace(optics, d=float(optics.d), n0=float(optics.focus), angle=float(optics.angle))
    if not unknowns.angle:
        return optics
    if radius := optics.uniform_radius:
        return replace(optics, angle=0.0).with_uniform_blur(radius)
    optics = replace(optics, angle=(optics.angle + 45) % 360 - 45)
    if optics.angle < 135 or not unknowns.n0 or optics.aberrations:
        return optics
    return replace(optics, angle=optics.angle - 180, n0=sum(optics.zone_range()) - optics.focus)


def middle_zone(optics: Optics) -> float:
    return sum(optics.zone_range()) / 2


def zone_extent(optics: Optics) -> float:
    low, high = optics.zone_range()
    return high - low or 1.0

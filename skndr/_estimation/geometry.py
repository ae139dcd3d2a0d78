"""The blur's geometry as a vector, in which each entry stays put when the others change."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._optics.camera import Camera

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


def coordinates(camera: Camera) -> np.ndarray:
    """Return the camera's vector."""
    offset = camera.focus - middle_zone(camera)
    typical = abs(camera.d) * math.hypot(offset, zone_extent(camera) / 2)
    return np.array([math.log(typical + 1e-12), offset, camera.angle])


def placed(camera: Camera, vector: np.ndarray, free: np.ndarray) -> Camera:
    """Return the camera with its free parameters taken from the vector."""
    if free[ANGLE]:
        camera = replace(camera, angle=float(vector[ANGLE]))
    if free[FOCUS]:
        camera = replace(camera, n0=middle_zone(camera) + float(vector[FOCUS]))
    if free[BLUR]:
        distance = math.hypot(camera.focus - middle_zone(camera), zone_extent(camera) / 2)
        camera = replace(camera, d=math.exp(vector[BLUR]) / distance)
    return camera


def grid(camera: Camera, free: np.ndarray, places: int, defocus: np.ndarray) -> np.ndarray:
    """Return candidate vectors, as (angles, foci, blurs, 3), with so many foci in the frame."""
    # Turning by 180 degrees and mirroring the focus gives the same blur, if its PSFs are symmetric.
    turn = 180 if free[FOCUS] and not camera.aberrations else 360
    foci = np.r_[-FOCUS_LIMIT, -0.9, np.linspace(-0.6, 0.6, places), 0.9, FOCUS_LIMIT]
    candidates = []
    for angle in range(0, turn, 15) if free[ANGLE] else [camera.angle]:
        turned = replace(camera, angle=angle)
        offsets = foci * zone_extent(turned) if free[FOCUS] else coordinates(turned)[[FOCUS]]
        blur, offset = np.meshgrid(np.log(defocus if free[BLUR] else defocus[:1]), offsets)
        candidates.append(np.stack([blur, offset, np.full_like(blur, angle)], axis=-1))
    return np.array(candidates)


def squared(camera: Camera) -> Camera:
    """Return the camera at the nearest right angle."""
    return replace(camera, angle=90.0 * round(camera.angle / 90))


def nominal_radius(camera: Camera) -> float:
    """Return the largest radius, or the middle one if the blur is nearly uniform."""
    least, largest = camera.radius_range()
    return largest if largest >= 2 * least else (least + largest) / 2


def focus_distance(camera: Camera) -> float:
    """Return how far the focus lies from the middle, in frames."""
    return abs(camera.focus - middle_zone(camera)) / zone_extent(camera)


def focus_at_limit(camera: Camera) -> bool:
    return math.isclose(focus_distance(camera), FOCUS_LIMIT, rel_tol=0.01)


def tidy(camera: Camera, unknowns: Unknowns) -> Camera:
    """Bring an estimated angle into -45..135 degrees, where the mirrored focus allows it."""
    # Plain floats print better than NumPy's.
    camera = replace(camera, d=float(camera.d), n0=float(camera.focus), angle=float(camera.angle))
    if not unknowns.angle:
        return camera
    if radius := camera.uniform_radius:
        return replace(camera, angle=0.0).with_uniform_blur(radius)
    camera = replace(camera, angle=(camera.angle + 45) % 360 - 45)
    if camera.angle < 135 or not unknowns.n0 or camera.aberrations:
        return camera
    return replace(camera, angle=camera.angle - 180, n0=sum(camera.zone_range()) - camera.focus)


def middle_zone(camera: Camera) -> float:
    return sum(camera.zone_range()) / 2


def zone_extent(camera: Camera) -> float:
    low, high = camera.zone_range()
    return high - low or 1.0

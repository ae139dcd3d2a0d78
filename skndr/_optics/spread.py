"""From an estimate and its errors to the ranges that a twin draws from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .camera import Camera
from .psf import RADIUS_PER_RADIAN
from .ranges import SENSOR
from .sensor import Sensor

#: A range reaches so many standard errors to each side.
ERRORS = 2.0
#: It also reaches this far, since real objects have depth and a real camera varies: in pixels for
#: the radius, and else as a share of the value or, where that is 0, in its own unit.
RADIUS_SHARE, RADIUS_PIXELS, SOFTNESS, NOISE_SHARE, GRAIN_SHARE = 0.1, 0.1, 0.05, 0.15, 0.15
#: No range reaches further than this share of its value, or one remover would not suit it.
WIDEST = 0.45
#: The most degrees by which a tilt is turned to a right angle.
MOST_TURN = 10.0


@dataclass(frozen=True)
class Uncertainty:
    """Standard errors."""

    #: Of the radius in the middle, and of its change across the frame, in pixels.
    radius: float = 0.0
    tilt: float = 0.0
    softness: float = 0.0
    #: Of the sensor's parameters, by their names.
    sensor: Mapping[str, float] = field(default_factory=dict)


def twin_parameters(
    camera: Camera, sensor: Sensor, errors: Uncertainty, width: float = 1.0
) -> dict[str, Any]:
    """Return the parameters of `TiltedDefocus`. ``width`` multiplies every range."""
    fixed = ("srgb", "noise_correlation", "bit_depth", "jpeg_quality")
    parameters = {name: getattr(sensor, name) for name in fixed} | _blur_ranges(
        camera, errors, width
    )
    shares = {"noise_std": NOISE_SHARE, "noise_grain": GRAIN_SHARE}
    for name in SENSOR:
        if (value := getattr(sensor, name)) != getattr(Sensor(), name):
            reach = width * math.hypot(
                ERRORS * errors.sensor.get(name, 0), shares.get(name, 0) * value
            )
            parameters[name] = _around(value, min(reach, WIDEST * abs(value)))
    return parameters


def _blur_ranges(camera: Camera, errors: Uncertainty, width: float) -> dict[str, Any]:
    largest = camera.radius_range()[1]
    if largest == 0:
        return {"d": 0.0, "softness": 0.0}  # the paper's PSF would blur a little even in focus
    parameters: dict[str, Any] = {"psf_size": camera.psf_size}
    if camera.softness is not None:
        reach = min(width * math.hypot(ERRORS * errors.softness, SOFTNESS), WIDEST / 2)
        low, high = _around(camera.softness, reach)
        parameters["softness"] = max(low, 0.0), min(high, 1.0)
    shift = width * math.hypot(ERRORS * errors.radius, RADIUS_PIXELS)
    if radius := camera.uniform_radius:
        reach = math.hypot(shift, width * RADIUS_SHARE * radius)
        return parameters | {"radius": _around(radius, min(reach, WIDEST * radius))}
    slope, (first, last) = RADIUS_PER_RADIAN * camera.d, camera.zone_range()
    # An error in the tilt turns the plane, or changes its slope, about the middle of the frame.
    turn = ERRORS * errors.tilt / math.sqrt(2) / (slope * (last - first))
    share = width * math.hypot(ERRORS * errors.tilt / 2 / largest, RADIUS_SHARE)
    upright = _upright(camera, math.degrees(turn))
    return parameters | {
        "d": _around(camera.d, min(share, WIDEST / 2) * camera.d),
        "n0": _around(upright.focus, min(shift, WIDEST / 2 * largest) / slope),
        "angle": round(upright.angle, 1),
    }


def _upright(camera: Camera, reach: float) -> Camera:
    """A right angle has exact and fast operators, so take it where the evidence allows."""
    square = replace(camera, angle=90.0 * round(camera.angle / 90), n0=None)
    if abs(camera.angle - square.angle) > min(1.5 * reach, MOST_TURN):
        return camera
    return replace(square, n0=square.focus + camera.focus - replace(camera, n0=None).focus)


def _around(value: float, reach: float) -> tuple[float, float]:
    """Return a range with no more digits than its width calls for."""
    digits = 1 - math.floor(math.log10(reach)) if reach else 12
    return round(float(value - reach), digits), round(float(value + reach), digits)

"""A camera as one vector, ``theta``, on which least squares can work."""

import math
from dataclasses import replace

import numpy as np

from ...._optics.camera import Camera
from ...._optics.psf import RADIUS_PER_RADIAN
from ...._optics.sensor import Sensor
from ...._optics.spread import Uncertainty
from ...patches import Patches
from ...verdict import Kind
from .simulation import Blur

#: The signed radius in the middle, its change from top to bottom and from left to right, the
#: softness, and then the sensor's parameters. Noise, exposure and gamma are logarithms.
RADIUS, DOWN, ACROSS, SOFTNESS, NOISE, GRAIN, SHARPENING, EXPOSURE, GAMMA, BLACK = range(10)
OF_BLUR = {
    Kind.SHARP: [],
    Kind.UNIFORM: [RADIUS, SOFTNESS],
    Kind.TILTED: [RADIUS, DOWN, ACROSS, SOFTNESS],
}
#: What most cameras leave at 0.
OPTIONAL = [GRAIN, SHARPENING, EXPOSURE, GAMMA, BLACK]
#: A Gaussian prior, and the bounds from the softness on.
MEANS = np.array([0, 0, 0, 0.15, -5.5, 0, 0, 0, 0, 0])
SPREADS = np.array([100, 100, 100, 0.5, 3, 1, 0.7, 0.7, 0.3, 0.1])
BOUNDS = np.array([(0, 1), (-13, -1), (0, 2), (0, 3), (-3, 3), (-1, 1), (-0.5, 0.5)])


def with_value(theta: np.ndarray, index: int, value: float) -> np.ndarray:
    return np.where(np.arange(len(theta)) == index, value, theta)


def blur_of(theta: np.ndarray, patches: Patches) -> Blur:
    """``theta`` may also be a stack of vectors."""
    places = (patches.corners + patches.side / 2) / patches.frame - 0.5
    change = theta[..., DOWN : ACROSS + 1]
    radii = theta[..., [RADIUS]] + change @ places.T
    return Blur(radii, change / patches.frame, float(theta[..., SOFTNESS].mean()))


def sensor_of(theta: np.ndarray, fixed: Sensor) -> Sensor:
    return replace(
        fixed,
        exposure=math.exp(theta[EXPOSURE]),
        gamma=math.exp(theta[GAMMA]),
        black_level=float(theta[BLACK]),
        noise_std=math.exp(theta[NOISE]),
        noise_grain=float(theta[GRAIN]),
        sharpening=float(theta[SHARPENING]),
    )


def camera_of(theta: np.ndarray, frame: tuple[int, int]) -> Camera:
    camera, radius = Camera(frame, softness=float(theta[SOFTNESS])), float(theta[RADIUS])
    down, across = theta[DOWN : ACROSS + 1] / frame
    if not (slope := math.hypot(down, across)):
        return camera.with_uniform_blur(abs(radius)) if radius else camera
    # The radius has no sign, so a turn of 180 degrees can bring the angle into -45..135.
    turns, angle = divmod(math.degrees(math.atan2(across, down)) + 45, 180)
    camera = replace(camera, d=slope / RADIUS_PER_RADIAN, angle=angle - 45)
    return replace(camera, n0=camera.focus + (radius if turns % 2 else -radius) / slope)


def uncertainty_of(errors: np.ndarray, sensor: Sensor) -> Uncertainty:
    own = {
        "exposure": errors[EXPOSURE] * sensor.exposure,
        "gamma": errors[GAMMA] * sensor.gamma,
        "black_level": errors[BLACK],
        "noise_std": errors[NOISE] * sensor.noise_std,
        "noise_grain": errors[GRAIN],
        "sharpening": errors[SHARPENING],
    }
    tilt = math.hypot(errors[DOWN], errors[ACROSS])
    return Uncertainty(errors[RADIUS], tilt, errors[SOFTNESS], own)

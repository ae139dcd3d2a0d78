"""Ranges from which each image draws a camera of its own."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import checks
from .camera import Camera
from .sensor import Sensor

#: (low, high) by the name of the parameter.
Ranges = dict[str, tuple[float, float]]
GEOMETRY = ("d", "n0", "angle", "radius")
SENSOR = ("exposure", "gamma", "black_level", "noise_std", "noise_grain", "sharpening")
NAMES = (*GEOMETRY, "softness", *SENSOR)


def ranges_in(params: Mapping[str, Any]) -> Ranges:
    """Return the parameters that are given as pairs."""
    ranges = {}
    for name in NAMES:
        value = params[name]
        if not (isinstance(value, tuple | list) or getattr(value, "ndim", 0) > 0):
            continue
        least = 0 if name in ("radius", "softness") else -np.inf
        ends = [checks.number(f"Each end of {name}", end, least=least) or 0.0 for end in value]
        if len(ends) != 2 or ends[0] > ends[1]:
            raise ValueError(f"{name} must be a number or a (low, high) pair, got {value!r}.")
        ranges[name] = ends[0], ends[1]
    return ranges


def drawn(ranges: Ranges, rng: np.random.Generator) -> dict[str, float]:
    return {name: rng.uniform(*ends) for name, ends in ranges.items()}


def middles(ranges: Ranges) -> dict[str, float]:
    return {name: (low + high) / 2 for name, (low, high) in ranges.items()}


def widest(camera: Camera, ranges: Ranges) -> Camera:
    """Return the camera with the largest blur that can be drawn."""
    options = {name: list(ends) for name, ends in ranges.items() if name in GEOMETRY}
    if "softness" in ranges:  # a softer spot reaches further
        options["softness"] = [ranges["softness"][1]]
    if "angle" in ranges:  # the frame holds the most zones along a diagonal, and the fewest upright
        low, high = ranges["angle"]
        diagonal = np.degrees(np.arctan2(camera.shape[1], camera.shape[0]))
        turns = low + (np.array([diagonal, -diagonal, 0, 90]) - low) % 180
        options["angle"] += list(turns[turns <= high])
    corners = itertools.product(*options.values())
    cameras = (camera_with(camera, dict(zip(options, ends, strict=True))) for ends in corners)
    return max(cameras, key=Camera.largest_defocus)


def camera_with(camera: Camera, values: Mapping[str, Any]) -> Camera:
    optics = {name: value for name, value in values.items() if name not in (*SENSOR, "radius")}
    camera = replace(camera, **optics)
    return camera.with_uniform_blur(values["radius"]) if "radius" in values else camera


def sensor_with(sensor: Sensor, values: Mapping[str, Any]) -> Sensor:
    return replace(sensor, **{name: values[name] for name in SENSOR if name in values})

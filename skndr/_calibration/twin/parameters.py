"""A camera as one vector, ``theta``, on which least squares can work."""

import math
from dataclasses import replace

import numpy as np

from ..._camera.effects import Blur
from ..._camera.model import PARAMETERS, Camera
from ..._camera.optics.psf import RADIUS_PER_RADIAN
from ..._camera.optics.zones import Optics
from ..patches import Patches
from ..verdict import Kind
from .simulation import PatchBlur

#: The signed radius in the middle, its change from top to bottom and from left to right, and the
#: softness. The parameters that the effects declare for the search follow.
RADIUS, DOWN, ACROSS, SOFTNESS = range(4)
OF_BLUR = {
    Kind.SHARP: [],
    Kind.UNIFORM: [RADIUS, SOFTNESS],
    Kind.TILTED: [RADIUS, DOWN, ACROSS, SOFTNESS],
}
SEARCHES = {name: rules.search for name, rules in PARAMETERS.items() if rules.search}
INDEX = {name: k for k, name in enumerate(SEARCHES, SOFTNESS + 1)}
#: What every camera has, what most leave at 0, and which of those are fitted before the blur.
REQUIRED = [INDEX[name] for name, x in SEARCHES.items() if not x.is_optional]
OPTIONAL = [INDEX[name] for name, x in SEARCHES.items() if x.is_optional]
EARLY = [INDEX[name] for name, x in SEARCHES.items() if x.is_early]
#: A Gaussian prior, the least start, and the bounds from the softness on.
MEANS = np.array([0, 0, 0, 0.15, *(x.mean for x in SEARCHES.values())])
SPREADS = np.array([100, 100, 100, 0.5, *(x.spread for x in SEARCHES.values())])
STARTS = np.array([*[-np.inf] * 4, *(x.start for x in SEARCHES.values())])
BOUNDS = np.array([(0, 1), *(x.bounds for x in SEARCHES.values())])


def with_value(theta: np.ndarray, index: int, value: float) -> np.ndarray:
    return np.where(np.arange(len(theta)) == index, value, theta)


def blur_of(theta: np.ndarray, patches: Patches) -> PatchBlur:
    """``theta`` may also be a stack of vectors."""
    places = (patches.corners + patches.side / 2) / patches.frame - 0.5
    change = theta[..., DOWN : ACROSS + 1]
    radii = theta[..., [RADIUS]] + change @ places.T
    return PatchBlur(radii, change / patches.frame, float(theta[..., SOFTNESS].mean()))


def values_of(theta: np.ndarray) -> dict[str, float]:
    pairs = zip(SEARCHES.items(), theta[SOFTNESS + 1 :].tolist(), strict=True)
    return {name: math.exp(value) if search.is_log else value for (name, search), value in pairs}


def camera_of(theta: np.ndarray, fixed: Camera) -> Camera:
    blur = Blur.behind(optics_of(theta, fixed.blur.frame), fixed.blur.boundary)
    return fixed.at(values_of(theta)).with_effects([blur])


def optics_of(theta: np.ndarray, frame: tuple[int, int]) -> Optics:
    optics, radius = Optics(frame, softness=float(theta[SOFTNESS])), float(theta[RADIUS])
    down, across = theta[DOWN : ACROSS + 1] / frame
    if not (slope := math.hypot(down, across)):
        return optics.with_uniform_blur(abs(radius)) if radius else optics
    # The radius has no sign, so a turn of 180 degrees can bring the angle into -45..135.
    turns, angle = divmod(math.degrees(math.atan2(across, down)) + 45, 180)
    optics = replace(optics, d=slope / RADIUS_PER_RADIAN, angle=angle - 45)
    return replace(optics, n0=optics.focus + (radius if turns % 2 else -radius) / slope)


def errors_by_name(errors: np.ndarray, theta: np.ndarray) -> dict[str, float]:
    """Return the standard errors as the effects take them. Those that are held have none."""
    named = {
        name: errors[INDEX[name]] * (value if SEARCHES[name].is_log else 1)
        for name, value in values_of(theta).items()
    }
    tilt = math.hypot(errors[DOWN], errors[ACROSS])
    return named | {"radius": errors[RADIUS], "tilt": tilt, "softness": errors[SOFTNESS]}

"""Telling a lens's blur from a subject's own softness, such as that of cells or of a glow.

The two add up, as the squares of their radii, and the patch classifier sees only the sum.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..._camera.optics.psf import RADIUS_PER_RADIAN
from ..._camera.optics.zones import Optics
from ..cutting import cut, patch_corners
from ..thresholds import LENS_SHARE, PRINT_STEEPNESS, PRINT_TONES
from .scenes import Scenes

#: The side of a patch in blur radii, the most patches that are read, and their overlap.
SIDE, PATCHES, OVERLAP = 10, 200, 0.5
#: A larger radius is judged on a reduced copy, which is faster.
LARGEST_RADIUS = 8.0


def shows_print(scenes: Scenes, radius: float) -> bool:
    """Return whether the images are dense strokes of one tone on another, as letters and bars are.

    Such a subject has sharp edges, so all of its softness is the lens's.
    """
    if min(scenes.grey.shape[1:]) < SIDE * radius:  # too few strokes would fit
        return False
    while radius > LARGEST_RADIUS:
        scenes, radius = scenes.halved(), radius / 2
    side = int(SIDE * radius)
    patches = cut(scenes.grey, patch_corners(scenes.grey.shape, side, PATCHES, OVERLAP), side)
    patches -= patches.mean(axis=(1, 2), keepdims=True)
    # The small terms keep flat patches finite. Their variance gives them no weight.
    variance = patches.var(axis=(1, 2)) + 1e-12
    standard = patches / np.sqrt(variance)[:, None, None]
    skew, kurtosis = (np.mean(standard**power, axis=(1, 2)) for power in (3, 4))
    smooth = ndimage.gaussian_filter(standard, radius / 4, axes=(1, 2))  # noise has slopes too
    slope = np.hypot(*np.gradient(smooth, axis=(1, 2))).mean(axis=(1, 2))
    steepness = slope * radius / (np.ptp(standard, axis=(1, 2)) + 1e-6)
    has_two_tones = np.average(kurtosis - skew**2, weights=variance) < PRINT_TONES
    return bool(has_two_tones and np.average(steepness, weights=variance) > PRINT_STEEPNESS)


def cautious(seen: Optics, may_move_focus: bool) -> Optics:
    """Return the blur that is left if the subject is nearly as soft as the frame's sharpest place.

    What a tilt adds from there is the lens's own, so a plane with its focus in the frame stays.
    """
    least, largest = seen.radius_range()
    near = LENS_SHARE * least
    far = math.sqrt(largest**2 - least**2 + near**2)
    if seen.uniform_radius or not (least and may_move_focus):
        return replace(seen, d=seen.d * far / largest)
    low, high = seen.zone_range()
    slope = (far - near) / (high - low)
    focus = low - near / slope if seen.focus < low else high + near / slope
    return replace(seen, d=slope / RADIUS_PER_RADIAN, n0=focus)

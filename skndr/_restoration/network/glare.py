"""Keeping the restorer off highlights that the sensor clipped, where every solve rings."""

import numpy as np
from scipy import ndimage

from ..._camera.optics import tone_curve

#: Across these stored values a pixel comes to count as clipped: JPEG leaves it a little low.
CLIPPED = (0.985, 0.998)
#: Across these multiples of white a highlight comes to count as glare.
GLARE = (1.8, 2.6)
#: How far around glare the picture is left alone, and the width of the fade, in pixels.
REACH, FADE = 12, 7


def spared(change: np.ndarray, stored: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Limit a (3, rows, cols) correction, to darken no clipped pixel and to skip glare."""
    darkest = stored.min(axis=0)
    if darkest.max() <= CLIPPED[0] or min(darkest.shape) < 2:
        return change
    clipped = _ramp(darkest, CLIPPED)
    # A disc's blur of a scene of brightness 1 is nowhere steeper than 2 / (pi * radius).
    down, across = np.gradient(tone_curve.decode(stored.mean(axis=0)))
    slope = np.sqrt(down**2 + across**2)
    brightness = np.pi / 2 * radii * slope * ndimage.maximum_filter(clipped, 5)
    change = change - clipped * np.minimum(change, 0)
    if brightness.max() <= GLARE[0]:
        return change
    near_glare = ndimage.maximum_filter(_ramp(brightness, GLARE), 2 * REACH + 1)
    return change * (1 - ndimage.uniform_filter(near_glare, FADE))


def _ramp(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)

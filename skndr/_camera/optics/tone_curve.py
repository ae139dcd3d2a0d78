"""The sRGB transfer curve (IEC 61966-2-1), continued beyond 0 and 1."""

import numpy as np

from ..._numerics.elementary import power_curve


def decode(stored: np.ndarray) -> np.ndarray:
    return power_curve(stored, 2.4, 1 / 1.055, 1, 0.04045, 1 / 12.92)


def encode(light: np.ndarray) -> np.ndarray:
    return power_curve(light, 1 / 2.4, 1, 1.055, 0.0031308, 12.92)


def decoding_slope(light: np.ndarray) -> np.ndarray:
    """Return how much light changes per unit of stored value, at this much light."""
    return 2.4 / 1.055 * np.maximum(light, 0.0031308) ** (1.4 / 2.4)

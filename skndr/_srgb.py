"""The sRGB transfer curve (IEC 61966-2-1), continued beyond 0 and 1."""

import numpy as np


def decode(stored: np.ndarray) -> np.ndarray:
    # In place, since calibration decodes whole photographs.
    light = np.maximum(stored, 0.04045)
    light += 0.055
    light /= 1.055
    light **= 2.4
    return np.divide(stored, 12.92, out=light, where=stored <= 0.04045)


def encode(light: np.ndarray) -> np.ndarray:
    curve = 1 + 1.055 * (np.maximum(light, 0.0031308) ** (1 / 2.4) - 1)  # exactly 1 at white
    return np.where(light > 0.0031308, curve, light * 12.92)


def decoding_slope(light: np.ndarray) -> np.ndarray:
    """Return how much light changes per unit of stored value, at this much light."""
    return 2.4 / 1.055 * np.maximum(light, 0.0031308) ** (1.4 / 2.4)

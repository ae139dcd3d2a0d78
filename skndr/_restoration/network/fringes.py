"""Taking the colour fringes off a restoration.

Colour gets one cautious solve, which overshoots beside an edge. Blur lowers a thin stripe's colour
but not that of a plain area, so a colour may pass those around it only on a ridge of the shot.
"""

import numpy as np
from scipy import ndimage

from ..._arrays.pyramid import reduced
from ..._numerics.linalg import mix
from .restorer import COLOURS, OPPONENTS

#: A ridge may grow by this many times its height.
RIDGE_GROWTH = 6.0


def without_fringes(changes: np.ndarray, stored: np.ndarray, radius: float) -> np.ndarray:
    """Limit the colour of (n, 3, rows, cols) corrections, for a blur of up to this radius."""
    colours, change = mix(OPPONENTS[1:], stored), mix(OPPONENTS[1:], changes)
    factor, reach = neighbourhood(radius)
    small, (height, width) = reduced(colours, factor), stored.shape[2:]
    both = np.stack([small, -small])
    window = (1, 1, 1, 2 * reach + 1, 2 * reach + 1)
    ridges = ndimage.white_tophat(both, window)
    ceilings = ndimage.maximum_filter(both + RIDGE_GROWTH * ridges, window)
    highest, lowest = ceilings.repeat(factor, -1).repeat(factor, -2)[..., :height, :width]
    # The colour may always stay as it is.
    highest, lowest = np.maximum(highest - colours, 0), np.minimum(-lowest - colours, 0)
    return changes + mix(COLOURS[:, 1:], np.minimum(np.maximum(change, lowest), highest) - change)


def neighbourhood(radius: float) -> tuple[int, int]:
    """Return the factor of the copy on which ridges are sought, and how far around a pixel."""
    # A reduced copy has less grain to mistake for ridges, and takes far less time.
    factor = 2 if radius < 5 else 4
    return factor, round(1.5 * radius / factor) + 1

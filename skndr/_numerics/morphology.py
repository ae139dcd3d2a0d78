"""Maximum filters on small planes, where SciPy's take several times as long."""

import numpy as np


def dilated(planes: np.ndarray, reach: int) -> np.ndarray:
    """Return the maximum within so many pixels down and across, on the last two axes."""
    for _ in range(2):
        # Each pass doubles the run that a row covers. Whole rows at a time keep NumPy vectorised.
        planes, covered = planes.swapaxes(-1, -2).copy(), 0
        while covered < reach:
            step, earlier = min(covered + 1, reach - covered), planes.copy()
            np.maximum(planes[..., step:, :], earlier[..., :-step, :], out=planes[..., step:, :])
            np.maximum(planes[..., :-step, :], earlier[..., step:, :], out=planes[..., :-step, :])
            covered += step
    return planes

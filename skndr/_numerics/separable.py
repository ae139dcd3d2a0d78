"""Small separable filters. With SciPy's, a grainy and sharpened shot takes a quarter longer."""

import numpy as np

from .jit import kernel


def gaussian_taps(width: float) -> np.ndarray:
    reach = 1 + int(2.5 * width)
    taps = np.exp(-((np.arange(-reach, reach + 1) / max(width, 0.01)) ** 2) / 2)
    return taps / taps.sum()


def filtered(planes: np.ndarray, taps: np.ndarray, wraps: bool) -> np.ndarray:
    """Correlate the last two axes with the taps. The planes wrap around, or else are mirrored."""
    sources, reach = [], len(taps) // 2
    for length in planes.shape[-2:]:
        places = np.arange(-reach, length + reach) % (2 * length)
        sources.append(places % length if wraps else np.minimum(places, 2 * length - 1 - places))
    stack = np.ascontiguousarray(planes).reshape(-1, *planes.shape[-2:])
    return _filtered(stack, taps.astype(planes.dtype), *sources).reshape(planes.shape)


@kernel
def _filtered(
    planes: np.ndarray, taps: np.ndarray, rows: np.ndarray, cols: np.ndarray
) -> np.ndarray:
    count, height, width = planes.shape
    out, line = np.zeros_like(planes), np.empty(len(cols), planes.dtype)
    reach = len(taps) // 2
    middle = line[reach : reach + width]
    for k in range(count):
        for row in range(height):
            middle[:] = 0
            for i, tap in enumerate(taps):
                source = planes[k, rows[row + i]]
                for col in range(width):
                    middle[col] += tap * source[col]
            for j in range(reach):
                line[j], line[-1 - j] = middle[cols[j]], middle[cols[-1 - j]]
            target = out[k, row]
            for j, tap in enumerate(taps):
                source = line[j : j + width]
                for col in range(width):
                    target[col] += tap * source[col]
    return out

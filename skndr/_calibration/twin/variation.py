"""How much a camera's frames differ among themselves, beyond what their items do."""

import math

import numpy as np
from scipy import ndimage

from ..._camera.optics.tone_curve import decode
from ..patches import mixture

#: The frames' variance must exceed the shots' by so many of its standard errors, and by this share.
ERRORS, LEAST_SHARE = 2.5, 0.7


def traits(planes: np.ndarray) -> dict[str, np.ndarray]:
    """Return (n, numbers) for each way in which (n, channels, rows, cols) may vary."""
    grey = np.tensordot(mixture(planes.shape[1]), planes, (0, 1))
    colours = np.log(decode(planes).mean(axis=(2, 3)) + 1e-3)
    fine, middle, coarse = (ndimage.gaussian_filter(grey, x, axes=(1, 2)) for x in (1, 2, 4))
    powers = [
        np.mean(x**2, axis=(1, 2)) + 1e-8 for x in (grey - fine, fine - middle, middle - coarse)
    ]
    weights = (middle - coarse) ** 2 + 1e-12
    lines = weights.sum(axis=2), weights.sum(axis=1)
    places = [line @ np.linspace(0, 1, line.shape[1]) / line.sum(axis=1) for line in lines]
    return {
        "light": colours.mean(axis=1, keepdims=True),
        "colour": colours - colours.mean(axis=1, keepdims=True),
        "contrast": np.log(coarse.std(axis=(1, 2)) / (grey.mean(axis=(1, 2)) + 0.01) + 1e-3)[
            :, None
        ],
        "sharpness": np.log(powers[1] / powers[2])[:, None],
        "place": np.transpose(places),
    }


def excess(frames: np.ndarray, shots: np.ndarray) -> float:
    """Return the deviation that, added to the shots' trait, would spread it as the frames' is."""
    squares = [np.mean((x - x.mean(axis=0)) ** 2, axis=1) for x in (frames, shots)]
    more = squares[0].mean() - squares[1].mean()
    error = math.sqrt(sum(x.var() / len(x) for x in squares))
    is_plain = more > max(ERRORS * error, LEAST_SHARE * squares[1].mean(), 1e-6)
    return math.sqrt(more) if is_plain else 0.0

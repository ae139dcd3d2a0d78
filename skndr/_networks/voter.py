"""The network that tells a patch's blur radius, as a probability for each of a ladder of radii."""

import numpy as np

from .._numerics.elementary import arcsinh
from .runtime import run, shipped

PATCH = 64
CLASSES = 40
#: The last class stands for this radius and all above it.
MAX_RADIUS = 16.0
#: Classes are evenly spaced below about this radius, and geometrically above it.
KNEE = 1.5


def class_position(radius: np.ndarray) -> np.ndarray:
    """Return the fractional class of each radius."""
    position = np.arcsinh(radius / KNEE) / np.arcsinh(MAX_RADIUS / KNEE)
    return np.minimum(position, 1) * (CLASSES - 1)


def features(patches: np.ndarray) -> np.ndarray:
    """Return the network's input for grey (n, rows, cols) patches of stored values.

    A blur shows in faint, fine detail beside strong, coarse detail, so the differences are
    compressed. None of the channels depends on the patch's contrast.
    """
    centred = patches - patches.mean(axis=(1, 2), keepdims=True)
    centred /= centred.std(axis=(1, 2), keepdims=True) + 1e-4
    padded = np.pad(centred, [(0, 0), (1, 1), (1, 1)], "reflect", reflect_type="odd")
    above, below = padded[:, :-2, 1:-1], padded[:, 2:, 1:-1]
    left, right = padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]
    laplacian = above + below + left + right - 4 * centred
    channels = [
        centred / 2,
        arcsinh(2 * (below - above)),
        arcsinh(2 * (right - left)),
        arcsinh(10 * laplacian) / 2,
    ]
    return np.stack(channels, axis=1)


def log_likelihoods(patches: np.ndarray) -> np.ndarray:
    """Return (n, CLASSES) log-likelihoods, each row up to a constant."""
    return np.concatenate(
        [run(shipped("voter"), features(patches[k : k + 32])) for k in range(0, len(patches), 32)]
    )

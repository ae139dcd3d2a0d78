"""The network that tells a patch's blur: its radius, its spot, and whether it acted on light."""

from enum import IntEnum

import numpy as np

from ..._arrays.sampling import in_batches
from ..._numerics.elementary import arcsinh
from ..._restoration.network.runtime import run

#: The sides of the patches that it knows.
SIDES = 8, 16, 32, 64
CLASSES = 40
#: The last class stands for this radius and all above it.
MAX_RADIUS = 16.0
#: Classes are evenly spaced below about this radius, and geometrically above it.
KNEE = 1.5
#: That of the `detail_centres` at which it tells the radius.
TAPER = 0.5


class Spot(IntEnum):
    """What a point's light is spread into. The first four are a lens's disc, ever softer."""

    HARD = 0
    MILD = 1
    SOFT = 2
    GAUSSIAN = 3
    DIFFRACTION = 4
    ENLARGED = 5
    SHAKEN = 6


#: The parts of its output. The last is for a blur of the stored values, and for one of light.
RADIUS, SPOT, LIGHT = (slice(0, CLASSES), slice(CLASSES, -2), slice(-2, None))
OUTPUTS = CLASSES + len(Spot) + 2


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


def log_likelihoods(model: bytes, patches: np.ndarray) -> np.ndarray:
    """Return (n, OUTPUTS) log-likelihoods, each part of a row up to a constant."""
    return in_batches(lambda part: run(model, features(part)), patches, 2**17 // patches[0].size)


def detail_centres(patches: np.ndarray, taper: float) -> np.ndarray:
    """Return where each patch's detail lies, since it tells of the blur there and nowhere else.

    What is near the rim counts less, by this power of a sine.
    """
    side = patches.shape[-1]
    down, across = np.diff(patches, axis=1)[:, :, 1:], np.diff(patches, axis=2)[:, 1:]
    steps = np.arange(1, side, dtype=np.float32)
    window = np.sin(np.pi * steps / side) ** taper
    detail = np.sqrt(down**2 + across**2 + 1e-12) * np.outer(window, window)
    moments = np.stack([detail.sum(axis=2) @ steps, detail.sum(axis=1) @ steps], axis=1)
    return moments / detail.sum(axis=(1, 2))[:, None]


def points(centres: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Return (2, 4, patches): four points around each centre. A patch shows their RMS radius."""
    offsets = 0.17 * np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])[..., None]
    return np.rint(centres.T[:, None] + offsets * sides).astype(int)

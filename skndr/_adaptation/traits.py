"""A few numbers for each image, which say how it looks and little of what it shows."""

import numpy as np

from .._arrays.images import Images
from .._arrays.sampling import in_batches
from .._calibration.patches import ENOUGH_IMAGES, LEVELS, SHAPES, Patches
from .._numerics.resampling import resized

#: The units of the traits, which are changes too small to matter: in a log power, in a brightness
#: with white at 1, and in a ratio.
POWER, LEVEL, RATIO = 0.075, 0.0075, 0.025
#: The side of the grid on which the brightness is taken, and about that of the copy for the
#: colours.
GRID, SIDE = 4, 96


def traits(images: Images, patches: Patches) -> np.ndarray:
    """Return (n, traits): each image's spectrum, its light and its colours."""
    return in_batches(lambda x: np.c_[_spectra(x, patches), _light(x)], images, ENOUGH_IMAGES)


def _spectra(images: Images, patches: Patches) -> np.ndarray:
    features = patches.features_in(images).mean(axis=1)
    return np.c_[features[:, : -LEVELS - SHAPES] / POWER, features[:, -SHAPES:] / RATIO]


def _light(images: Images) -> np.ndarray:
    step = 1 + min(images.frame) // SIDE
    planes = images[:, :, ::step, ::step].read(np.float32)
    grey = planes.mean(axis=1, keepdims=True)
    level, grid = grey.mean(axis=(2, 3)), resized(grey, (GRID, GRID)).reshape(len(grey), -1)
    extremes = np.quantile(grey, [0.02, 0.98], axis=(1, 2, 3)).T
    light = np.c_[level, grid - level, extremes] / LEVEL
    if planes.shape[1] == 1:
        return light
    tints, shading = planes - grey, grey - level[..., None, None]
    slopes = (tints * shading).mean(axis=(2, 3)) / (shading.var(axis=(2, 3)) + 1e-4)
    saturations = np.log(tints.var(axis=(2, 3)) + 1e-5)
    return np.c_[light, tints.mean(axis=(2, 3)) / LEVEL, saturations / POWER, slopes / RATIO]

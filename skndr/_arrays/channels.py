"""Grey and colour, and channels that are neither: alpha, and those that repeat others."""

import functools

import numpy as np

from .images import Images

#: JPEG keeps this mixture of red, green and blue at the full resolution.
LUMA = np.array([0.299, 0.587, 0.114], np.float32)
#: An alpha channel is fully opaque in at least this share of the pixels.
OPAQUE_SHARE = 0.3
#: The pixels from which an image is suspected of a relation, and from which that is confirmed.
PROBES, PIXELS = 24, 2**16
#: A relation holds exactly if it is off by less than this share of the values' range.
ROUNDING = 2e-6
#: The numbers of channels of grey and of RGB, with an alpha.
WITH_ALPHA = 2, 4


def mixture(channels: int) -> np.ndarray:
    """Return each channel's share of the luminance."""
    return LUMA if channels == 3 else np.full(channels, 1 / channels, np.float32)


def luminance_of(planes: np.ndarray) -> np.ndarray:
    """Return (n, rows, cols) from (n, channels, rows, cols)."""
    return np.tensordot(mixture(planes.shape[1]), planes, (0, 1))


def converted(planes: np.ndarray, channels: int) -> np.ndarray:
    """Return (n, channels, rows, cols): grey as RGB, RGB as its luminance, or else the same."""
    if planes.shape[1] == channels:
        return planes
    if channels == 1:
        return np.tensordot(LUMA.astype(planes.dtype), planes, (0, 1))[:, None]
    return planes.repeat(channels, axis=1)


def has_alpha(images: Images, srgb: bool) -> bool:
    """Return whether the last channel follows grey or RGB as their alpha.

    sRGB has no fourth colour. Other data has an alpha only if it looks like one.
    """
    if images.shape[1] not in WITH_ALPHA:
        return False
    if srgb:
        return True
    sample = images.sample(values=2**21).values
    opaque = np.mean(sample == images.scale.white, axis=(0, 2, 3))
    return opaque[-1] >= OPAQUE_SHARE + opaque[:-1].max()


def colours_of(images: Images) -> Images:
    """Return all channels but any that looks like an alpha."""
    return images[:, :-1] if has_alpha(images, srgb=False) else images


def keep_relations(images: Images, out: Images) -> None:
    """Make what holds exactly among an image's channels hold among those of its result.

    A channel may be constant, equal to another, or a sum of multiples of others.
    """
    count = max(1, 2**16 // images.shape[1] ** 2 // PROBES)
    for first in range(0, len(images), count):
        for k in first + np.flatnonzero(_are_suspect(images.values[first : first + count])):
            own = _restore_copies(images.values[k], out.values[k])
            if len(own) > 1:
                _restore_sums(images[k], out.values[k], own)


def _are_suspect(values: np.ndarray) -> np.ndarray:
    """Return which images have colours that span fewer dimensions than they might, at a glance."""
    _, channels, height, width = values.shape
    if channels == 1:
        return (values[:, 0, height // 2] == values[:, 0, :1, 0]).all(axis=1)
    rows, cols = _probes(height, width, PROBES + channels)
    colours = values[:, :, rows, cols].astype(float)
    colours[~np.isfinite(colours)] = 0
    colours -= colours.mean(axis=2, keepdims=True)
    colours /= np.abs(colours).max(axis=(1, 2), keepdims=True) + 1e-300
    return np.linalg.eigvalsh(colours @ colours.swapaxes(1, 2))[:, 0] < 1e-6


@functools.lru_cache(maxsize=16)
def _probes(height: int, width: int, count: int) -> np.ndarray:
    return np.random.default_rng(0).integers((height, width), size=(count, 2)).T


def _restore_copies(image: np.ndarray, result: np.ndarray) -> list[int]:
    """Mend the constant channels and the repeated ones, and return the others."""
    own: list[int] = []
    middle = image[:, image.shape[1] // 2]
    for c, plane in enumerate(image):
        alike = (k for k in own if np.array_equal(middle[k], middle[c], equal_nan=True))
        twins = (k for k in alike if np.array_equal(image[k], plane, equal_nan=True))
        if (lowest := np.nanmin(plane)) == np.nanmax(plane):
            result[c] = lowest
        elif (twin := next(twins, None)) is not None:
            result[c] = result[twin]
        else:
            own.append(c)
    return own


def _restore_sums(image: Images, result: np.ndarray, own: list[int]) -> None:
    """Project the result's colours onto the plane or line in which all the image's lie."""
    values = image.values
    step = 1 + int((values[0].size / PIXELS) ** 0.5)
    colours = values[own, ::step, ::step].reshape(len(own), -1).astype(float)
    colours = colours[:, np.isfinite(colours).all(axis=0)]
    if colours.shape[1] < 4 * len(own):  # so few pixels satisfy some relation by chance
        return
    mean = colours.mean(axis=1, keepdims=True)
    directions = np.linalg.svd(colours - mean, full_matrices=False)[0].T
    tolerance = ROUNDING * np.abs(colours).max()
    empty = directions[np.abs(directions @ (colours - mean)).max(axis=1) < tolerance]
    errors = (np.abs(empty @ (values[own, row] - mean)).max() for row in range(values.shape[1]))
    if not len(empty) or any(error > tolerance for error in errors):
        return
    for line in result.swapaxes(0, 1):
        projected = line[own] - empty.T @ empty @ (line[own] - mean)
        if not image.scale.signed:
            projected = projected.clip(min(line.min(), 0), max(line.max(), image.scale.white))
        line[own] = projected
    _restore_copies(values, result)

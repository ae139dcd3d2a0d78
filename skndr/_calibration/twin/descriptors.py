"""A few dozen numbers for each image, by which one kind of item is told from another."""

import functools

import numpy as np
from scipy import fft, ndimage

from ..._arrays.channels import converted, luminance_of
from ..._arrays.images import Images
from ..._arrays.sampling import in_batches
from ..._camera.optics.perspective import affine, in_pixels, linear
from ..._numerics.resampling import Frame, pixel_grid, resized, warped
from ..fourier import centred, periodograms, wave_vectors
from ..patches import ENOUGH_IMAGES, Patches

#: The cosines along each axis that describe where an image is light, and the bands of its spectrum.
COSINES, BANDS = 6, 6
#: So many images are shot by random cameras, to learn which numbers a camera changes.
SHOTS = 150


def small_copies(images: Images, channels: int, frame: Frame) -> np.ndarray:
    """Return (n, channels, rows, cols), with white at 1."""
    return np.concatenate([resized(converted(x, channels), frame) for x in images.one_by_one()])


def at_full_size(images: Images, patches: Patches) -> np.ndarray:
    """Return (n, numbers) that show a blur which small copies hide, and any tilt."""
    features = in_batches(patches.features_in, images, ENOUGH_IMAGES)
    places = patches.corners - patches.corners.mean(axis=0)
    slopes = (places / patches.frame).T @ features[..., : patches.rings.shape[1]] / len(places)
    return np.c_[features.mean(axis=1), slopes.reshape(len(features), -1)]


def described(copies: np.ndarray) -> np.ndarray:
    """Return (n, numbers) for square copies: their levels, layout, spectrum and any colour."""
    (count, channels, side, _), grey = copies.shape, luminance_of(copies)
    mean, spread = grey.mean(axis=(1, 2)), grey.std(axis=(1, 2)) + 0.002
    standard = (grey - mean[:, None, None]) / spread[:, None, None]
    squares = standard * standard
    skew = np.arcsinh(np.mean(squares * standard, axis=(1, 2)))
    peakedness = np.log(np.mean(squares * squares, axis=(1, 2)) + 1)
    cosines = fft.idct(np.eye(COSINES, side, dtype=np.float32), norm="ortho")
    layout = (cosines @ standard @ cosines.T).reshape(count, -1)[:, 1:] / side
    power = periodograms(centred(grey)[0]).reshape(count, -1)
    total, *directed = (_harmonics(side) @ power.T).reshape(4, -1, count)
    total = total + 1e-7
    numbers = [np.log(mean.clip(0) + 0.02), np.log(spread), skew, peakedness, *layout.T]
    numbers += [*np.log(total), *np.concatenate(directed / total)]
    if channels > 1:
        # Marks may differ from their ground in colour, whatever the colour of the light.
        colours = np.log(copies.mean(axis=(2, 3)).clip(0) + 0.02)
        weights = squares.sum(axis=(1, 2))[:, None] + 1e-6
        of_marks = np.einsum("ncyx,nyx->nc", copies, squares) / weights
        of_marks = np.log(of_marks.clip(0) + 0.02) - colours
        numbers += [*np.diff(colours).T, *np.diff(of_marks).T]
    return np.transpose(numbers).astype(float)


def camera_covariance(copies: np.ndarray) -> np.ndarray:
    """Return the second moments of what cameras of all kinds add to `described`."""
    rng, shots = np.random.default_rng(0), []
    sharp = copies[rng.permutation(len(copies))[:SHOTS]]
    frame = sharp.shape[2:]
    places = 2 * pixel_grid(frame) / frame[0] - 1
    shadings = np.dstack([places, np.sum(places**2, axis=2)])
    for image in sharp:
        logs = rng.normal(0, [0.08, 0.04, 0.04, 0.04])
        view = affine(linear(logs), rng.normal(0, 0.02 * frame[0], 2))
        shot = warped(image, in_pixels(view, frame, frame), frame)
        shot = ndimage.gaussian_filter(shot, 0.05 * frame[0] * rng.random() ** 2, axes=(1, 2))
        light = shadings @ rng.normal(0, 0.04, 3) + rng.normal(0, 0.2)
        light = light + rng.normal(0, 0.06, (len(shot), 1, 1))
        shot = np.exp(light) * shot.clip(0) ** np.exp(rng.normal(0, 0.2)) + rng.normal(0, 0.05)
        shots.append(shot + rng.normal(0, 0.015 * rng.random(), frame))
    changes = described(np.array(shots, np.float32)) - described(sharp)
    return changes.T @ changes / len(changes)


@functools.lru_cache(maxsize=4)
def _harmonics(side: int) -> np.ndarray:
    """Return the matrix that takes a spectrum to each band's mean and three harmonics."""
    waves = wave_vectors(side)
    edges = np.unique(np.rint(np.geomspace(1, side / 2, BANDS + 1)))
    cycles, turn = np.abs(waves) * side, np.angle(waves)
    # A wave in the first column has its opposite there too.
    counts = np.where(waves.real, 2, 1)
    bands = np.where((cycles > edges[:-1, None]) & (cycles <= edges[1:, None]), counts, 0)
    bands = bands / bands.sum(axis=1, keepdims=True)
    harmonics = np.ones_like(turn), np.cos(2 * turn), np.sin(2 * turn), np.cos(4 * turn)
    return np.concatenate([bands * x for x in harmonics]).astype(np.float32)

"""What is known of sharp images: Gaussian statistics, and perhaps a trained refiner."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import fft, linalg

from .._camera.optics.tone_curve import decoding_slope
from .._numerics.linalg import cosine_matrix, mix
from .network.refiner import Refiner

#: Up to this many pixels an image is a thumbnail: its covariance is small enough to store.
THUMBNAIL_PIXELS = 1600
#: Up to this side, matrix products beat the fast cosine transform.
DENSE_SIDE = 96
#: Weights of `spectrum_terms` for a typical photograph, and how far photographs stray from them.
TYPICAL = np.array([-7.0, -1.3, 0.0, 0.0, 0.0])
SPREAD = np.array([10.0, 0.5, 1.0, 0.3, 0.3])


def is_thumbnail(shape: tuple[int, int]) -> bool:
    return shape[0] * shape[1] <= THUMBNAIL_PIXELS


@dataclass(frozen=True, eq=False, repr=False)
class Prior:
    """Statistics of sharp images, from :func:`learn_prior`. Immutable; its fields are private."""

    shape: tuple[int, int]
    #: Orthonormal rows that decorrelate the channels, strongest first. All else is in this basis.
    colours: np.ndarray
    #: (channels, rows, cols), or (channels, 1, 1).
    mean: np.ndarray
    #: (channels, terms): the log power spectrum, as weights of `spectrum_terms`.
    weights: np.ndarray
    #: (channels, pixels, pixels), for thumbnails.
    covariance: np.ndarray | None = None
    srgb: bool = False
    refiner: Refiner | None = None

    def __post_init__(self) -> None:
        for value in self._values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def spectrum(self, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        """Return each channel's power at broadcast frequencies, in radians per pixel."""
        return np.exp(np.tensordot(self.weights, spectrum_terms(down, across), 1))

    @property
    def brightness(self) -> float:
        return float(np.mean(self.colours.T @ self.mean.mean(axis=(1, 2))))

    def linear(self, noise: float) -> float:
        """Return what noise in the stored values amounts to in light, at the mean brightness."""
        return noise * float(decoding_slope(np.array(self.brightness))) if self.srgb else noise

    def _values(self) -> tuple[Any, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Prior):
            return False
        return all(map(np.array_equal, self._values(), other._values()))

    def __hash__(self) -> int:
        return hash((self.shape, self.weights.tobytes()))

    def __copy__(self) -> "Prior":
        return self

    def __deepcopy__(self, memo: Any) -> "Prior":
        return self

    def __repr__(self) -> str:
        kind = "spectrum" if self.covariance is None else "covariance"
        if self.refiner:
            kind += " and refiner"
        return f"<Prior: {kind} of {self.shape[0]} x {self.shape[1]} x {len(self.colours)} images>"


def typical_prior(shape: tuple[int, int], channels: int, srgb: bool) -> Prior:
    """Return that of an everyday photograph, for when no image is at hand."""
    colours, weights = cosine_matrix(channels), np.tile(TYPICAL, (channels, 1))
    weights[1:, 0] -= 3  # colour has about a twentieth of the luminance's power
    mean = colours @ np.full(channels, 0.2 if srgb else 0.5)
    return Prior(shape, colours, mean[:, None, None], weights, srgb=srgb)


def spectrum_terms(down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Return the terms of a log spectrum: level, power law, roll-off, and a ridge on each axis."""
    rows, cols = np.broadcast_arrays(2 - 2 * np.cos(down), 2 - 2 * np.cos(across))
    radial = np.log(rows + cols + 0.005)
    ridges = [np.log(axis + 0.005) - radial for axis in (rows, cols)]
    return np.stack([np.ones_like(radial), radial, (rows + cols) / 4, *ridges])


def cosine_frequencies(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies of a 2-D cosine transform, ready to broadcast."""
    return np.pi * np.arange(shape[0])[:, None] / shape[0], np.pi * np.arange(shape[1]) / shape[1]


def cosine_filter(planes: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Multiply the planes' cosine transform by a response."""
    if max(planes.shape[-2:]) <= DENSE_SIDE:
        down, across = (cosine_matrix(side).astype(planes.dtype) for side in planes.shape[-2:])
        return down.T @ (down @ (planes @ across.T) * response.astype(planes.dtype)) @ across
    spectra = fft.dctn(planes, axes=(-2, -1))
    spectra *= response
    return fft.idctn(spectra, axes=(-2, -1), overwrite_x=True)


def principal_colours(images: np.ndarray) -> np.ndarray:
    """Return the principal axes, as rows, of the colour changes in (n, channels, rows, cols)."""
    channels = images.shape[1]
    # A faint pull towards grey and its opponents settles the axes of colourless images.
    opponents = cosine_matrix(channels)
    scatter = opponents.T * (1e-9 / np.arange(1, channels + 1)) @ opponents
    lag = 1 + min(images.shape[2:]) // 64
    down, across = images[:, :, lag:] - images[:, :, :-lag], images[..., lag:] - images[..., :-lag]
    for change in (down, across):
        rows = change.swapaxes(0, 1).reshape(channels, -1).astype(float)
        scatter += rows @ rows.T / max(rows.shape[1], 1)
    return linalg.eigh(scatter)[1].T[::-1].copy()


def measure_prior(images: np.ndarray, srgb: bool) -> Prior:
    """Learn the statistics of sharp (n, channels, rows, cols) images."""
    n, channels, height, width = images.shape
    colours = principal_colours(images[:: 1 + images.size // 2**22])
    planes = mix(colours, images)
    mean = planes.mean(axis=(0, 2, 3), dtype=float)[:, None, None]
    power = sum(
        np.sum(fft.dctn(part - mean, axes=(-2, -1), norm="ortho") ** 2, axis=0)
        for part in np.array_split(planes, min(n, 1 + planes.size // 2**20))
    )
    terms = spectrum_terms(*cosine_frequencies((height, width))).reshape(len(TYPICAL), -1)
    weights = np.array([_fit_spectrum(p.ravel() / n + 1e-12, terms) for p in np.asarray(power)])
    smooth = Prior((height, width), colours, mean, weights, srgb=srgb)
    pixels = height * width
    if pixels > THUMBNAIL_PIXELS or n < pixels / 4:
        return smooth
    mean = planes.mean(axis=0, dtype=float)
    # Shrinking towards the smooth spectrum keeps directions that few samples leave empty.
    share = pixels / (pixels + 2 * n)
    impulses = np.eye(pixels).reshape(pixels, height, width)
    covariance = np.empty((channels, pixels, pixels))
    for c, spectrum in enumerate(smooth.spectrum(*cosine_frequencies((height, width)))):
        rows = (planes[:, c] - mean[c]).reshape(n, -1)
        stationary = cosine_filter(impulses, spectrum).reshape(pixels, pixels)
        covariance[c] = (1 - share) / n * (rows.T @ rows) + share * stationary
    return Prior((height, width), colours, mean, weights, covariance, srgb)


def _fit_spectrum(power: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Maximise the likelihood of measured powers, by Fisher scoring from a fit of their logs."""
    curvature = terms @ terms.T + np.diag(SPREAD**-2)
    weights = linalg.solve(curvature, terms @ np.log(power) + TYPICAL / SPREAD**2)
    for _ in range(20):
        excess = np.minimum(power / np.exp(weights @ terms), 20) - 1
        weights += linalg.solve(curvature, terms @ excess - (weights - TYPICAL) / SPREAD**2) / 2
    return weights

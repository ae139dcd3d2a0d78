"""Point spread functions of a defocused circular pupil."""

import functools
import math
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

Aberrations = tuple[tuple[int, float], ...]

#: Geometric blur radius, in pixels, per radian of defocus.
RADIUS_PER_RADIAN = 4 * math.sqrt(3) / math.pi
MAX_PSF_SIZE = 301
MAX_DEFOCUS = 300.0


def defocus_psf(defocus: ArrayLike, size: int) -> np.ndarray:
    r"""Return the point spread function of a clear circular pupil, out of focus.

    At :math:`q` pixels from the centre, for a defocus of :math:`a` radians,

    .. math:: p(q) \propto \left| \int_0^1 e^{j a \sqrt{3} (2u^2 - 1)} J_0(\pi q u)\,u\,du \right|^2

    which is equation 1 of Thao et al. with Noll's :math:`Z_2^0` and one pixel per
    :math:`\lambda / D`. The geometric blur radius is :math:`2.205 |a|` pixels.

    Parameters
    ----------
    defocus : float or array-like
        The defocus :math:`a`, in radians, at most 300 in magnitude.
    size : int
        The side of the square on which the PSF is sampled: odd, at most 301.

    Returns
    -------
    ndarray of shape ``np.shape(defocus) + (size, size)``
        The PSFs, each of sum 1.

    Examples
    --------
    >>> from skndr import defocus_psf
    >>> defocus_psf([0.0, 1.0], 9)[:, 4, 4].round(4)
    array([0.8129, 0.2663])
    """
    check_psf_size(size, "size")
    defocus = np.asarray(defocus, dtype=float)
    largest = np.abs(defocus).max(initial=0)
    if not largest <= MAX_DEFOCUS:
        raise ValueError(
            f"defocus must be finite and at most {MAX_DEFOCUS:g} radians, got {largest:g}."
        )
    return psfs(defocus.ravel(), int(size)).reshape(*defocus.shape, size, size)


def check_psf_size(size: object, name: str) -> None:
    if isinstance(size, bool) or not isinstance(size, Integral):
        raise TypeError(f"{name} must be an odd integer, got {size!r}.")
    if int(size) % 2 == 0 or not 1 <= int(size) <= MAX_PSF_SIZE:
        raise ValueError(f"{name} must be odd, from 1 to the limit of {MAX_PSF_SIZE}, got {size}.")


def enclosing_size(
    defocus: float, aberrations: Aberrations = (), softness: float | None = None
) -> int:
    """Return the odd side that holds the blur and its diffraction fringe."""
    radius = RADIUS_PER_RADIAN * (abs(defocus) + aberration_strength(aberrations))
    radius *= 1 + 0.3 * math.sqrt(softness or 0)
    return 2 * (math.ceil(radius + math.sqrt(radius) / 2) + 4) + 1


def aberration_strength(aberrations: Aberrations) -> float:
    """Return the defocus, in radians, that spreads light as far."""
    return _steepest_slope(aberrations) / math.pi / RADIUS_PER_RADIAN


def psfs(
    defocus: np.ndarray, size: int, aberrations: Aberrations = (), softness: float | None = None
) -> np.ndarray:
    """Return (n, size, size) PSFs of sum 1 for n defocus values."""
    if not aberrations:
        fold = np.abs(np.arange(size) - size // 2)
        return psf_quadrants(defocus, size, softness)[:, fold[:, None], fold]
    offsets = np.arange(size) - size // 2
    slope = math.pi * size / math.sqrt(2) + _steepest_slope(aberrations)
    radii, rings = _pupil_rings(defocus, slope)
    theta = np.linspace(0, 2 * math.pi, math.ceil(1.2 * slope) + 24, endpoint=False)
    fields = np.zeros((len(defocus), size, size), complex)
    for u, ring in zip(radii, rings.T, strict=True):
        phase = sum(value * _zernike(index, u, theta) for index, value in aberrations)
        down = np.exp(1j * (phase - math.pi * u * np.outer(offsets, np.sin(theta))))
        across = np.exp(-1j * math.pi * u * np.outer(np.cos(theta), offsets))
        fields += ring[:, None, None] * (down @ across)
    intensity = np.abs(fields) ** 2
    return intensity / intensity.sum(axis=(1, 2), keepdims=True)


def psf_quadrants(defocus: np.ndarray, size: int, softness: float | None = None) -> np.ndarray:
    """Return the aberration-free PSFs at offsets 0 to size // 2, which determine the rest."""
    copies = np.where(np.arange(size // 2 + 1) == 0, 1.0, 2.0)
    if softness is not None:
        # On a square that is too small for it, a disc's light would wrap around, not be cut off.
        largest = float(np.abs(defocus).max(initial=0))
        if size < 2 * RADIUS_PER_RADIAN * largest:
            whole = enclosing_size(largest, softness=softness)
            cut = psf_quadrants(defocus, whole, softness)[:, : len(copies), : len(copies)]
            return cut / (cut @ copies @ copies)[:, None, None]
        steps = np.arange(size // 2 + 1)
        waves = even_waves(2 * np.pi / size * steps, size // 2) / size
        distances, index = _distances(size)
        frequency = 2 * np.pi / size * distances
        transfers = soft_disc(RADIUS_PER_RADIAN * defocus[:, None] * frequency, softness)
        return waves @ transfers[:, index] @ waves.T
    radii, rings = _pupil_rings(defocus, math.pi * size / math.sqrt(2))
    bessel, index = _bessel_table(size, len(radii))
    intensity = ((rings.real @ bessel) ** 2 + (rings.imag @ bessel) ** 2)[:, index]
    return intensity / (intensity @ copies @ copies)[:, None, None]


def even_waves(frequencies: np.ndarray, reach: int) -> np.ndarray:
    """Return the matrix that takes an even kernel's taps 0 to ``reach`` to its response."""
    waves = 2 * np.cos(np.outer(frequencies, np.arange(reach + 1)))
    waves[:, 0] = 1
    return waves


def soft_disc(x: np.ndarray, softness: float) -> np.ndarray:
    """Return the transfer function of an everyday camera, at radius times frequency.

    Its pixels are too coarse to show diffraction, so its PSF is a disc, smoothed by a Gaussian
    that takes the share ``softness`` of the second moment: 0 is a hard disc, 1 a pure Gaussian.
    """
    hard = np.abs(x) * math.sqrt(1 - softness) + 1e-9
    return 2 * special.j1(hard) / hard * np.exp(-softness * x**2 / 8)


def _pupil_rings(defocus: np.ndarray, slope: float) -> tuple[np.ndarray, np.ndarray]:
    """Return quadrature radii, and each ring's weighted complex amplitude per defocus."""
    slope += 4 * math.sqrt(3) * np.abs(defocus).max(initial=0)
    # Enough nodes for rounding-level accuracy; steps of 16 let the caches hit.
    radii, weights = _gauss_legendre(16 * (math.ceil(slope / 48) + 2))
    phase = math.sqrt(3) * np.outer(defocus, 2 * radii**2 - 1)
    return radii, np.exp(1j * phase) * (radii * weights)


@functools.cache
def _gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


@functools.lru_cache(maxsize=4)
def _bessel_table(size: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    distances, index = _distances(size)
    return special.j0(math.pi * np.outer(_gauss_legendre(count)[0], distances)), index


@functools.lru_cache(maxsize=32)
def _distances(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a quadrant's distinct distances from its corner, and which of them each place has."""
    squares = np.arange(size // 2 + 1) ** 2
    distinct, index = np.unique(squares[:, None] + squares, return_inverse=True)
    return np.sqrt(distinct), index.reshape(len(squares), -1)


def _zernike(index: int, u: float | np.ndarray, theta: np.ndarray) -> np.ndarray:
    """Evaluate Noll's polynomial, of unit variance; theta runs from +col towards +row."""
    n = (math.isqrt(8 * index - 7) - 1) // 2
    place = index - n * (n + 1) // 2
    m = 2 * (place // 2) if n % 2 == 0 else 2 * ((place - 1) // 2) + 1
    radial = math.sqrt(n + 1) * u**m * special.eval_jacobi((n - m) // 2, 0, m, 2 * u**2 - 1)
    if m == 0:
        return radial * np.ones_like(theta)
    return math.sqrt(2) * radial * (np.sin(m * theta) if index % 2 else np.cos(m * theta))


@functools.lru_cache(maxsize=16)
def _steepest_slope(aberrations: Aberrations) -> float:
    """Return the aberrations' largest phase gradient: pi times the farthest ray's offset."""
    if not aberrations:
        return 0.0
    u, theta = np.linspace(0.01, 1, 200), np.linspace(0, 2 * math.pi, 361)
    phase = sum(value * _zernike(index, u[:, None], theta) for index, value in aberrations)
    outward, around = np.gradient(phase, u, theta, edge_order=2)
    return float(np.hypot(outward, around / u[:, None]).max())

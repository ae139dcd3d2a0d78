"""The paper's equations, transcribed literally. Shares no code with skndr."""

import functools
import math

import numpy as np
from scipy import integrate, signal, special

# Noll (1976), table I; theta runs from +col towards +row.
ZERNIKE = {
    2: lambda u, t: 2 * u * np.cos(t),
    3: lambda u, t: 2 * u * np.sin(t),
    4: lambda u, t: 3**0.5 * (2 * u**2 - 1),
    5: lambda u, t: 6**0.5 * u**2 * np.sin(2 * t),
    6: lambda u, t: 6**0.5 * u**2 * np.cos(2 * t),
    7: lambda u, t: 8**0.5 * (3 * u**3 - 2 * u) * np.sin(t),
    8: lambda u, t: 8**0.5 * (3 * u**3 - 2 * u) * np.cos(t),
    9: lambda u, t: 8**0.5 * u**3 * np.sin(3 * t),
    10: lambda u, t: 8**0.5 * u**3 * np.cos(3 * t),
    11: lambda u, t: 5**0.5 * (6 * u**4 - 6 * u**2 + 1),
    12: lambda u, t: 10**0.5 * (4 * u**4 - 3 * u**2) * np.cos(2 * t),
}


def psf(a, size):
    """Equation 1 for a round pupil, by adaptive quadrature."""
    offsets = np.arange(size) - size // 2
    q, index = np.unique(np.hypot(offsets[:, None], offsets), return_inverse=True)

    def integrand(u):
        return np.exp(1j * a * 3**0.5 * (2 * u**2 - 1)) * special.j0(np.pi * q * u) * u

    field = integrate.quad_vec(integrand, 0, 1, epsabs=1e-13, epsrel=1e-13)[0]
    p = (np.abs(field) ** 2)[index].reshape(size, size)
    return p / p.sum()


@functools.lru_cache(maxsize=4096)
def quick_psf(a, size):
    """The same by a fixed rule, for the many zones of a whole blur."""
    u, waves, index = _panels(size)
    p = (np.abs(np.exp(1j * a * 3**0.5 * (2 * u**2 - 1)) @ waves) ** 2)[index].reshape(size, size)
    return p / p.sum()


@functools.lru_cache(maxsize=8)
def _panels(size, count=48):
    nodes, weights = np.polynomial.legendre.leggauss(16)
    u = ((np.arange(count)[:, None] + (nodes + 1) / 2) / count).ravel()
    offsets = np.arange(size) - size // 2
    q, index = np.unique(np.hypot(offsets[:, None], offsets), return_inverse=True)
    waves = special.j0(np.pi * np.outer(u, q)) * (u * np.tile(weights, count))[:, None]
    return u, waves.astype(complex), index


def aberrated_psf(a, size, aberrations):
    """Equation 1 as a Fourier sum over the pupil, chord by chord."""
    nodes, weights = np.polynomial.legendre.leggauss(80)
    half_chord = np.cos(nodes * np.pi / 2)[:, None]
    x, y = half_chord * nodes, np.sin(nodes * np.pi / 2)[:, None] + 0 * nodes
    u, theta = np.hypot(x, y), np.arctan2(y, x)
    phase = a * ZERNIKE[4](u, theta) + sum(c * ZERNIKE[j](u, theta) for j, c in aberrations.items())
    pupil = (np.exp(1j * phase) * half_chord**2 * np.outer(weights, weights)).ravel()
    offsets = np.arange(size) - size // 2
    down, across = (np.exp(-1j * np.pi * np.outer(offsets, v.ravel())) for v in (y, x))
    p = np.abs((down * pupil) @ across.T) ** 2
    return p / p.sum()


def blur(
    image, d, n0, psf_size, *, dof=1, angle=0, boundary="edge", depth_map=None, aberrations=None
):
    """Equation 2 on the last two axes: every zone's masked copy, convolved with its own PSF.

    With boundary "unknown" the input includes the margin.
    """
    m = psf_size // 2
    pads = [(0, 0)] * (image.ndim - 2) + [(m, m)] * 2
    mode = {"edge": "edge", "reflect": "symmetric"}.get(boundary, "constant")
    scene = image if boundary == "unknown" else np.pad(image, pads, mode)
    h, w = scene.shape[-2] - 2 * m, scene.shape[-1] - 2 * m
    if depth_map is None:
        rows, cols = np.mgrid[-m : h + m, -m : w + m]
        t = rows * math.cos(math.radians(angle)) + cols * math.sin(math.radians(angle))
        zones = np.round(t - t[m : m + h, m : m + w].min(), 9) // dof + 1
    else:
        zones = np.pad(depth_map, m, "edge")
    if n0 is None:
        inside = zones[m : m + h, m : m + w]
        n0 = (inside.min() + inside.max()) / 2
    total = np.zeros((*scene.shape[:-2], h + 4 * m, w + 4 * m))
    for n in np.unique(zones):
        a = d * (n0 - n)
        p = aberrated_psf(a, psf_size, aberrations) if aberrations else quick_psf(abs(a), psf_size)
        mask = zones == n
        # Outside its bounding box a zone's masked copy is zero.
        r, c = np.flatnonzero(mask.any(1)), np.flatnonzero(mask.any(0))
        box = np.s_[..., r[0] : r[-1] + 1, c[0] : c[-1] + 1]
        part = mask[box] * scene[box]
        spread = signal.fftconvolve(
            part, p.reshape((1,) * (scene.ndim - 2) + p.shape), axes=(-2, -1)
        )
        total[..., r[0] : r[-1] + 1 + 2 * m, c[0] : c[-1] + 1 + 2 * m] += spread
    cut = m if boundary == "full" else 2 * m
    return total[..., cut : total.shape[-2] - cut, cut : total.shape[-1] - cut]


def matrix(shape, *args, **kwargs):
    """The blur of scenes of this shape, as a dense matrix."""
    n = shape[0] * shape[1]
    return blur(np.eye(n).reshape(n, *shape), *args, **kwargs).reshape(n, -1).T


def defocus_removal(A, image, start, step, n_iter, accelerate=True):
    """Algorithm 3 (projected gradient if not accelerated), returning the projected point."""
    x = o = start.ravel()
    t = 1.0
    for _ in range(n_iter):
        new = np.clip(o - step * A.T @ (A @ o - image.ravel()), 0, 1)
        t_new = (1 + math.sqrt(1 + 4 * t**2)) / 2
        o = new + accelerate * (t - 1) / t_new * (new - x)
        x, t = new, t_new
    return x.reshape(start.shape)

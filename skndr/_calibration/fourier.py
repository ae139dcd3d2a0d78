"""The spectra of patches, under a window that hides their borders."""

import functools

import numpy as np
from scipy import fft


@functools.cache
def taper(side: int) -> np.ndarray:
    """Return a Hann window of unit energy. Callers share it, and must not write to it."""
    window = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
    return window / np.linalg.norm(window)


def window_of(patches: np.ndarray) -> np.ndarray:
    return np.outer(*map(taper, patches.shape[-2:])).astype(patches.dtype)


def centred(patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (..., rows, cols) patches less their means under the window, and those means."""
    window = window_of(patches)
    levels = np.tensordot(patches, window / window.sum(), 2)
    return patches - levels[..., None, None], levels


def periodograms(patches: np.ndarray, padded: int | None = None) -> np.ndarray:
    """Return the power of `centred` patches, laid out as by ``rfft2``.

    That of white noise is its variance. Zeros first widen them to the side ``padded``, which
    samples the spectrum more finely.
    """
    spectra = fft.rfft2(patches * window_of(patches), (padded, padded) if padded else None)
    return spectra.real**2 + spectra.imag**2


def wave_vectors(side: int) -> np.ndarray:
    """Return the frequencies of a flattened periodogram, in cycles a pixel: across + 1j * down."""
    return (fft.rfftfreq(side) + 1j * fft.fftfreq(side)[:, None]).ravel()

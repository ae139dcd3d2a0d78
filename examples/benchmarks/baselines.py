"""Other ways to apply the blur and its adjoint, and a stopwatch."""

import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import fftconvolve


def seconds(function: Callable[[], object], repeats: int = 3, warm: bool = False) -> float:
    """Return the least time of a few calls, after one to warm up unless it is ``warm``."""
    if not warm:
        function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def naive_sum(x: np.ndarray, psfs: np.ndarray) -> np.ndarray:
    """Return A'A x by the paper's equation 6: two whole convolutions for each zone."""
    zone = (np.arange(len(x)) * len(psfs) // len(x))[:, None]
    image = sum(fftconvolve((zone == n) * x, psf) for n, psf in enumerate(psfs))
    return sum((zone == n) * fftconvolve(image, psf, "valid") for n, psf in enumerate(psfs))


def algorithm_2(x: np.ndarray, psfs: np.ndarray) -> np.ndarray:
    """Return A'A x by the paper's Algorithm 2: each zone's own rows only."""
    dof, size = len(x) // len(psfs), psfs.shape[1]
    image = np.zeros(np.add(x.shape, size - 1), x.dtype)
    spread = fftconvolve(x.reshape(len(psfs), dof, -1), psfs, axes=(1, 2))
    bands = [slice(n * dof, (n + 1) * dof + size - 1) for n in range(len(psfs))]
    for band, part in zip(bands, spread, strict=True):
        image[band] += part
    return np.vstack(
        [fftconvolve(image[band], psf, "valid") for band, psf in zip(bands, psfs, strict=True)]
    )


def split_in_numpy(shape: tuple[int, int], psfs: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return x -> A'A x by skndr's split into frequencies, with einsum in place of numba."""
    half, (height, width) = psfs.shape[1] // 2, shape
    length = fft.next_fast_len(width + 2 * half, real=True)
    waves = np.cos(np.outer(np.arange(-half, half + 1), np.pi * np.arange(length) / length))
    gather = (psfs @ waves).astype(np.float32).repeat(height // len(psfs), axis=0)
    taps, rows = np.arange(2 * half + 1), np.arange(height)[:, None]
    scatter = gather[(rows + taps - half).clip(0, height - 1), taps]

    def apply(table: np.ndarray, x: np.ndarray) -> np.ndarray:
        spectra = fft.dct(np.pad(x, [(half, half), (half, length - width - half)]))
        windows = sliding_window_view(spectra, len(taps), axis=0)
        return fft.idct(np.einsum("rkf,rfk->rf", table, windows))[:, half : half + width]

    return lambda x: apply(gather, apply(scatter, x))


def pylops_blur(shape: tuple[int, int], psfs: np.ndarray) -> Any:
    """Return PyLops's operator for PSFs spread evenly down the rows, on all cores."""
    os.environ.setdefault("NUMBA_NUM_THREADS", str(os.cpu_count()))  # PyLops reads this on import
    from pylops.signalprocessing import NonStationaryConvolve2D

    dof = shape[0] // len(psfs)
    filters = np.stack([psfs, psfs], axis=1).astype(np.float32)
    rows, cols = np.arange(dof // 2, shape[0], dof), [0, shape[1] - 1]
    return NonStationaryConvolve2D(shape, filters, rows, cols, engine="numba", dtype="float32")


def deepinverse_blur(
    shape: tuple[int, int], psfs: np.ndarray, kernels: int = 10
) -> Callable[[np.ndarray], Any]:
    """Return x -> A'A x by DeepInverse, on the PSFs' leading singular vectors, on all cores."""
    import torch
    from deepinv.physics import SpaceVaryingBlur

    weights, strengths, basis = np.linalg.svd(psfs.reshape(len(psfs), -1), full_matrices=False)
    filters = basis[:kernels].reshape(1, 1, kernels, *psfs.shape[1:])
    by_row = (weights * strengths)[:, :kernels].T.repeat(shape[0] // len(psfs), axis=1)
    multipliers = by_row[None, None, :, :, None].repeat(shape[1], axis=-1)
    blur = SpaceVaryingBlur(
        *map(torch.from_numpy, (filters, multipliers)), "circular", use_fft=True
    )
    return lambda x: blur.A_adjoint(blur.A(torch.from_numpy(x)[None, None]))

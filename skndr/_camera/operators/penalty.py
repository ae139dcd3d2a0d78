"""A penalty as one banded matrix down the rows for each frequency across them.

Each is a polynomial in ``D'D``, with D the difference of rows, whose response is
``2 - 2 cos(frequency)``. Results are (rows, lags, frequencies): the entries ``[i, i - lag]``.
"""

import functools

import numpy as np
from scipy import optimize, sparse

from .base import Penalty


def tridiagonal(penalty: Penalty, across: np.ndarray, rows: int) -> np.ndarray:
    """Return a rough match, which serves a preconditioner."""
    down = np.geomspace(0.2, np.pi, 8)[:, None]
    diagonal = penalty(np.zeros(1), across)
    excess = np.maximum(penalty(down, across) - diagonal, 1e-12)
    smoothing = np.exp(np.log(excess / (2 - 2 * np.cos(down))).mean(axis=0))
    terms = [sparse.eye_array(rows), _laplacian(rows)]
    return _bands(terms, 2) @ np.stack([diagonal, smoothing])


def polynomial(penalty: Penalty, across: np.ndarray, rows: int, degree: int) -> np.ndarray:
    """Return the match of least relative error, kept positive by positive Bernstein weights."""
    down, orders = np.pi * np.linspace(0, 1, 40)[:, None] ** 1.5, np.arange(degree + 1)
    share = (1 - np.cos(down)) / 2
    basis = share**orders * (1 - share) ** (degree - orders)
    responses = np.broadcast_to(penalty(down, across), (len(down), len(across)))
    weights = []
    for response in responses.T:
        relative = basis / response[:, None]
        norms = np.linalg.norm(relative, axis=0)
        weights.append(optimize.nnls(relative / norms, np.ones(len(down)), maxiter=500)[0] / norms)
    return _bernstein_bands(rows, degree) @ np.transpose(weights)


@functools.lru_cache(maxsize=8)
def _bernstein_bands(rows: int, degree: int) -> np.ndarray:
    """Return the bands of ``S^k (I - S)^(degree - k)`` for each k, with S a quarter of ``D'D``."""
    rising = _laplacian(rows) / 4
    terms = [sparse.eye_array(rows, format="csr")]
    for _ in range(degree):
        terms = [term - term @ rising for term in terms] + [terms[-1] @ rising]
    return _bands(terms, degree + 1)


def _laplacian(rows: int) -> sparse.csr_array:
    identity = sparse.eye_array(rows, format="csr")
    difference = identity[1:] - identity[:-1]
    return sparse.csr_array(difference.T @ difference)


def _bands(matrices: list[sparse.csr_array], lags: int) -> np.ndarray:
    """Return (rows, lags, matrices)."""
    rows = matrices[0].shape[0]
    bands = np.zeros((rows, min(lags, rows), len(matrices)))
    for lag, k in np.ndindex(bands.shape[1:]):
        bands[lag:, lag, k] = matrices[k].diagonal(-lag)
    return bands

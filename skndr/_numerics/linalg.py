"""Dense matrices that several solvers need."""

import functools

import numpy as np
from scipy import fft, optimize
from scipy.linalg import lapack


@functools.lru_cache(maxsize=16)
def cosine_matrix(side: int) -> np.ndarray:
    """Return the orthonormal cosine transform, whose rows are the cosines. It is read-only."""
    matrix = fft.dct(np.eye(side), norm="ortho", axis=0)
    matrix.setflags(write=False)
    return matrix


def inverse(matrix: np.ndarray) -> np.ndarray:
    """Invert a positive definite float64 matrix by its Cholesky factor, overwriting it."""
    root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError(f"Leading minor {failed} is not positive definite.")
    lower = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
    whole = lower + lower.T
    whole[np.diag_indices_from(whole)] /= 2
    return whole


def between_columns(left: np.ndarray, right: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Return the matrix between the pixels of two sets of columns, from one for each frequency.

    ``left`` and ``right`` hold each frequency's cosine at their columns, as (columns, frequencies).
    Pixels count row by row.
    """
    count, height, depth = matrices.shape
    total = (left[:, None] * right).reshape(-1, count) @ matrices.reshape(count, -1)
    total = total.reshape(len(left), len(right), height, depth)
    return total.transpose(2, 0, 3, 1).reshape(height * len(left), -1)


def mix(matrix: np.ndarray, images: np.ndarray) -> np.ndarray:
    """Apply a matrix to the channels of (n, channels, rows, cols)."""
    mixed = matrix.astype(images.dtype) @ images.reshape(*images.shape[:2], -1)
    return mixed.reshape(len(images), len(matrix), *images.shape[2:])


def mixture_weights(parts: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the weights, from 0 up and with a sum of 1, that mix the rows nearest to a target."""
    apart = (parts - target).T
    apart = apart / (np.linalg.norm(apart) or 1)  # SciPy 1.12 takes tiny equations for solved
    weight = 100.0  # of the equation for their sum
    equations = np.vstack([apart, np.full(len(parts), weight)])
    wanted = np.r_[np.zeros_like(target), weight]
    weights = optimize.nnls(equations, wanted, maxiter=100 * len(parts))[0]
    return weights / weights.sum()

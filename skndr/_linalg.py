"""Dense linear algebra that NumPy and SciPy leave to LAPACK's own names."""

import numpy as np
from scipy.linalg import lapack


def inverse(matrix: np.ndarray) -> np.ndarray:
    """Invert a positive definite float64 matrix by its Cholesky factor, overwriting it."""
    root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError(f"Leading minor {failed} is not positive definite.")
    lower = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
    whole = lower + lower.T
    whole[np.diag_indices_from(whole)] /= 2
    return whole

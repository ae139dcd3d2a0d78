"""The inner fit of the patch likelihood: each spectrum's own level, exponent and noise."""

import math

import numpy as np

from ..._numerics.jit import kernel, subroutine

LEVEL, TILT, FLOOR = range(3)
MAX_STEPS = 12


@kernel
def fit_each(
    logs: np.ndarray,
    signal: np.ndarray,
    noise: np.ndarray,
    x: np.ndarray,
    sigma: np.ndarray,
    precision: np.ndarray,
    tails: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fit ``logs = log(exp(signal + level + tilt * x) + exp(floor) * noise)``, row by row.

    Errors follow Student's t, and so do ``tilt`` and ``floor``, with the given precisions, so each
    Gauss-Newton step is reweighted. Return (level, tilt, floor), the residuals in standard
    deviations followed by those of the two priors, and the signal's share of each ring.
    """
    count, rings = logs.shape
    fitted = np.zeros((count, 3))
    residuals, share = np.empty((count, rings + 2)), np.empty((count, rings))
    normal, right = np.empty((3, 3)), np.empty(3)
    for i in range(count):
        own, moved = fitted[i], 1.0
        own[LEVEL] = np.mean(logs[i, :2] - signal[i, :2])
        for step in range(MAX_STEPS + 1):
            normal[:], right[LEVEL], normal[LEVEL, LEVEL] = 0.0, 0.0, 0.1
            for k in (TILT, FLOOR):
                standardised = own[k] * math.sqrt(precision[k - 1])
                normal[k, k] = precision[k - 1] * (tails + 1) / (tails + standardised**2)
                right[k], residuals[i, rings + k - 1] = -normal[k, k] * own[k], -standardised
            level, tilt, noise_scale = own[LEVEL], own[TILT], math.exp(own[FLOOR])
            for k in range(rings):
                lit = math.exp(min(signal[i, k] + level + tilt * x[k], 50.0))
                total = lit + noise_scale * noise[k]
                share[i, k] = lit / total
                residual = residuals[i, k] = (logs[i, k] - math.log(total)) / sigma[k]
                weight = (tails + 1) / (tails + residual**2) if step > 1 else 1.0
                by_level = share[i, k] / sigma[k]
                slopes = (by_level, by_level * x[k], 1 / sigma[k] - by_level)
                for row in range(3):
                    right[row] += weight * slopes[row] * residual
                    for col in range(row, 3):
                        normal[row, col] += weight * slopes[row] * slopes[col]
            if step == MAX_STEPS or (step > 2 and moved < 0.03):
                break
            solve_symmetric(normal, right)
            moved = max(abs(right[LEVEL]), abs(right[TILT]), abs(right[FLOOR]))
            for k in range(3):
                own[k] += right[k] / max(1.0, moved / 2)
    return fitted, residuals, share


@subroutine
def solve_symmetric(matrix: np.ndarray, right: np.ndarray) -> None:
    """Overwrite ``right`` with the solution, given a positive definite matrix's upper triangle."""
    size = len(right)
    for pivot in range(size):
        for row in range(pivot + 1, size):
            factor = matrix[pivot, row] / matrix[pivot, pivot]
            right[row] -= factor * right[pivot]
            for col in range(row, size):
                matrix[row, col] -= factor * matrix[pivot, col]
    for row in range(size - 1, -1, -1):
        for col in range(row + 1, size):
            right[row] -= matrix[row, col] * right[col]
        right[row] /= matrix[row, row]

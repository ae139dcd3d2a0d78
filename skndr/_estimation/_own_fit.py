"""The inner fit of the patch model: each spectrum's own level, exponent and noise."""

import math

import numpy as np

from .._jit import kernel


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

    Errors follow Student's t, and so do ``tilt`` and ``floor``, with the given precisions. Return
    (level, tilt, floor), the residuals in standard deviations followed by those of the two priors,
    and the signal's share of each ring.
    """
    count, rings = logs.shape
    fitted = np.zeros((count, 3))
    residuals, share = np.empty((count, rings + 2)), np.empty((count, rings))
    for i in range(count):
        level, tilt, floor, moved = np.mean(logs[i, :2] - signal[i, :2]), 0.0, 0.0, 1.0
        for step in range(13):
            # The reweighted normal equations: [[a, b, c], [b, d, e], [c, e, f]] and (u, v, w).
            d = precision[0] * (tails + 1) / (tails + precision[0] * tilt**2)
            f = precision[1] * (tails + 1) / (tails + precision[1] * floor**2)
            a, b, c, e = 0.1, 0.0, 0.0, 0.0
            u, v, w, scale = 0.0, -d * tilt, -f * floor, math.exp(floor)
            for k in range(rings):
                lit = math.exp(min(signal[i, k] + level + tilt * x[k], 50.0))
                total = lit + scale * noise[k]
                share[i, k] = lit / total
                r = residuals[i, k] = (logs[i, k] - math.log(total)) / sigma[k]
                root = math.sqrt((tails + 1) / (tails + r * r)) if step > 1 else 1.0
                p, s = root * share[i, k] / sigma[k], root * (1 - share[i, k]) / sigma[k]
                q, r = p * x[k], root * r
                a, b, c, d, e, f = a + p * p, b + p * q, c + p * s, d + q * q, e + q * s, f + s * s
                u, v, w = u + p * r, v + q * r, w + s * r
            if step == 12 or (step > 2 and moved < 0.03):
                break
            d, e, f, v, w = (
                d - b * b / a,
                e - b * c / a,
                f - c * c / a,
                v - b * u / a,
                w - c * u / a,
            )
            w = (w - e * v / d) / (f - e * e / d)
            v = (v - e * w) / d
            u = (u - b * v - c * w) / a
            moved = max(abs(u), abs(v), abs(w))
            damp = 1 / max(1.0, moved / 2)
            level, tilt, floor = level + damp * u, tilt + damp * v, floor + damp * w
        fitted[i, 0], fitted[i, 1], fitted[i, 2] = level, tilt, floor
        residuals[i, rings] = -tilt * math.sqrt(precision[0])
        residuals[i, rings + 1] = -floor * math.sqrt(precision[1])
    return fitted, residuals, share

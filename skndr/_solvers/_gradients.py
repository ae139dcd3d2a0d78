"""Total variation's work on image gradients, each fused into one pass."""

import numpy as np

from .._jit import kernel


@kernel
def laplacian(x: np.ndarray, scale: float) -> np.ndarray:
    """Return ``scale * D'D x``, with D the forward differences."""
    out = np.empty_like(x)
    height, last = x.shape[2], x.shape[3] - 1
    for i, c, r in np.ndindex(x.shape[:3]):
        row, result = x[i, c, r], out[i, c, r]
        above, below = x[i, c, max(r - 1, 0)], x[i, c, min(r + 1, height - 1)]
        for k in range(last + 1):
            result[k] = scale * ((row[k] - above[k]) + (row[k] - below[k]))
        for k in range(last):
            result[k] += scale * (row[k] - row[k + 1])
        for k in range(last):
            result[k + 1] += scale * (row[k + 1] - row[k])
    return out


@kernel
def shrink_gradients(
    x: np.ndarray,
    z: np.ndarray,
    v: np.ndarray,
    shrink: np.ndarray,
    relaxation: float,
    chroma: float,
    damping: float,
    penalty: float,
    pull: np.ndarray,
) -> None:
    """Update ADMM's split variables, and write ``penalty * D'(2z - v - Dx)`` to ``pull``."""
    count, channels, height, width = x.shape
    one, tiny, w2 = x.dtype.type(1), x.dtype.type(1e-12), chroma * chroma
    gradient = np.zeros((2, channels, width), x.dtype)
    sums = np.empty((2, width), x.dtype)
    from_above = np.empty((channels, width), x.dtype)
    for i, r in np.ndindex(count, height):
        if r == 0:
            from_above[:] = 0
        sums[:] = 0
        for c in range(channels):
            row, below = x[i, c, r], x[i, c, min(r + 1, height - 1)]
            for k in range(width):
                gradient[0, c, k] = below[k] - row[k]
            for k in range(width - 1):
                gradient[1, c, k] = row[k + 1] - row[k]
            for axis in range(2):
                g, zs, vs, total = (
                    gradient[axis, c],
                    z[axis, i, c, r],
                    v[axis, i, c, r],
                    sums[min(c, 1)],
                )
                for k in range(width):
                    vs[k] += relaxation * (g[k] - zs[k])
                    total[k] += vs[k] * vs[k]
        # The weighted norm s of the result solves a / (s + t)^2 + b / (s + t w2)^2 = 1. Newton's
        # method on the reciprocal root, nearly linear in s, needs two steps from a lower bound.
        for k in range(width):
            a, b, t = sums[0, k] + tiny * tiny, sums[1, k] * w2, shrink[i, r, k] + tiny
            s = max(np.sqrt(a + b) - t * w2, np.sqrt(a) - t, tiny)
            for _ in range(2):
                p, q = one / (s + t), one / (s + t * w2)
                u, w = a * p * p, b * q * q
                s = max(s + (np.sqrt(u + w) - one) * (u + w) / (u * p + w * q), tiny)
            sums[0, k], sums[1, k] = damping * s / (s + t), damping * s / (s + t * w2)
        for c in range(channels):
            for axis in range(2):
                g, zs, vs, kept = (
                    gradient[axis, c],
                    z[axis, i, c, r],
                    v[axis, i, c, r],
                    sums[min(c, 1)],
                )
                for k in range(width):
                    zs[k] = vs[k] * kept[k]
                    g[k] = (zs[k] - g[k]) + (zs[k] - vs[k])
            down, across, result = gradient[0, c], gradient[1, c], pull[i, c, r]
            for k in range(width):
                result[k] = penalty * (from_above[c, k] - down[k] - across[k])
                from_above[c, k] = down[k]
            for k in range(width - 1):
                result[k + 1] += penalty * across[k]

"""Total variation's work on image gradients, each fused into one pass."""

import numpy as np

from ..._numerics.jit import kernel, subroutine

#: Pixels that are worked on at a time: enough for long vector loops, and few enough for the cache.
STRIP = 512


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
    v: np.ndarray,
    kept: np.ndarray,
    shrink: np.ndarray,
    relaxation: float,
    chroma: float,
    damping: float,
    penalty: float,
    own: float,
    pull: np.ndarray,
) -> None:
    """Update ADMM's split variables, and write ``penalty * D'(2z - v - own * Dx)`` to ``pull``.

    ``v`` is (n, channels, 2, pixels): per direction, the shrunk gradient z plus the scaled
    multiplier. ``kept`` is (n, 2, pixels): z over v, for the first channel and for the others.
    """
    count, channels, height, width = x.shape
    one, pixels, strip = x.dtype.type(1), height * width, max(STRIP // width, 1) * width
    # Each direction's gradient, and then its flow, after that of the row above.
    flows = np.empty((channels, 2, width + strip), x.dtype)
    squares = np.empty((2, strip), x.dtype)
    for i in range(count):
        flows[:, :, :width] = 0
        for start in range(0, pixels, strip):
            stop = min(start + strip, pixels)
            size = stop - start
            squares[:] = 0
            for c in range(channels):
                _differences(x[i, c].ravel()[start:], width, size, flows[c])
                share, total = kept[i, min(c, 1), start:stop], squares[min(c, 1)]
                for axis in range(2):
                    g, vs = flows[c, axis, width:], v[i, c, axis, start:stop]
                    for k in range(size):
                        vs[k] += relaxation * (g[k] - vs[k] * share[k])
                        total[k] += vs[k] * vs[k]
            luma, others = kept[i, 0, start:stop], kept[i, 1, start:stop]
            _shares(squares, shrink[i].ravel()[start:stop], chroma, damping, luma, others)
            for c in range(channels):
                share = others if c else luma
                for axis in range(2):
                    g, vs = flows[c, axis, width:], v[i, c, axis, start:stop]
                    for k in range(size):
                        g[k] = vs[k] * (share[k] + share[k] - one) - own * g[k]
                above, down = flows[c, 0], flows[c, 0, width:]
                left, across = flows[c, 1, width - 1 :], flows[c, 1, width:]
                result = pull[i, c].ravel()[start:stop]
                for k in range(size):
                    result[k] = penalty * ((above[k] - down[k]) + (left[k] - across[k]))
                last_row = above[size:]
                for k in range(width):
                    above[k] = last_row[k]


@subroutine
def _differences(x: np.ndarray, width: int, size: int, flows: np.ndarray) -> None:
    """Write the forward differences of the first rows of a flat plane. Its far edges have none."""
    down, across, below, right = flows[0, width:], flows[1, width:], x[width:], x[1:]
    for k in range(min(size, len(below))):
        down[k] = below[k] - x[k]
    down[len(below) : size] = 0
    for k in range(size - 1):
        across[k] = right[k] - x[k]
    across[width - 1 : size : width] = 0


@subroutine
def _shares(
    squares: np.ndarray,
    shrink: np.ndarray,
    chroma: float,
    damping: float,
    luma: np.ndarray,
    others: np.ndarray,
) -> None:
    """Write the shares of the first channel's gradient, and of the others', that are kept.

    The weighted norm s of the result solves ``a / (s + t)^2 + b / (s + t w2)^2 = 1``. Newton's
    method on the reciprocal root, nearly linear in s, needs two steps from a lower bound.
    """
    one, tiny, w2 = squares.dtype.type(1), squares.dtype.type(1e-12), chroma * chroma
    for k in range(len(shrink)):
        a, b, t = squares[0, k] + tiny * tiny, squares[1, k] * w2, shrink[k] + tiny
        s = max(np.sqrt(a + b) - t * w2, np.sqrt(a) - t, tiny)
        for _ in range(2):
            p, q = one / (s + t), one / (s + t * w2)
            u, w = a * p * p, b * q * q
            s = max(s + (np.sqrt(u + w) - one) * (u + w) / (u * p + w * q), tiny)
        luma[k], others[k] = damping * s / (s + t), damping * s / (s + t * w2)

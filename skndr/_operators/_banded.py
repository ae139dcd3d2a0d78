"""Stacks of banded matrices, one per frequency, that share a sparsity pattern."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel

#: Frequencies handled at a time, so that a band's rows stay in the cache.
BLOCK = 256
FACTOR_BLOCK = 32


class Pattern(NamedTuple):
    """Compressed rows: ``out[targets[i]] = sum(table[entries[p]] * x[sources[p]])``.

    ``p`` runs from ``starts[i]`` to ``starts[i + 1]``; a table row holds one value per frequency.
    """

    targets: np.ndarray
    starts: np.ndarray
    sources: np.ndarray
    entries: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, cols: np.ndarray, entries: np.ndarray, n: int) -> "Pattern":
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(n + 1))
        return cls(
            np.arange(n), starts, cols[order].astype(np.int32), entries[order].astype(np.int32)
        )

    def backwards(self) -> "Pattern":
        """Return the same matrix, with its rows visited last to first."""
        starts = self.starts[-1] - self.starts[::-1]
        return Pattern(
            self.targets[::-1].copy(), starts, self.sources[::-1].copy(), self.entries[::-1].copy()
        )


def widened(table: np.ndarray) -> np.ndarray:
    """Repeat a table of few frequencies, so that one vector loop covers several planes."""
    return np.tile(table, BLOCK // table.shape[1]) if 2 * table.shape[1] <= BLOCK else table


def multiply(pattern: Pattern, table: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Multiply spectra of shape (rows, planes, frequencies) by the matrices."""
    out = np.empty((len(pattern.targets), *x.shape[1:]), x.dtype)
    _accumulate(*pattern, table, x.reshape(len(x), -1), out.reshape(len(out), -1))
    return out


class Factors:
    """LDL' factors of ``A'A + diagonal + smoothing * D'D``, with D the difference of rows."""

    def __init__(
        self,
        pattern: Pattern,
        table: np.ndarray,
        n: int,
        diagonal: np.ndarray,
        smoothing: np.ndarray,
    ) -> None:
        width = min(max(int(np.diff(pattern.starts).max()), 2), n)
        factors = np.empty((n, width, len(diagonal)), table.dtype)
        _factor(*pattern[1:], table, diagonal, smoothing, factors)
        self.scale = 1 / factors[:, :1]
        factors[:, 0] = 1
        self.table = widened(factors.reshape(n * width, -1))
        rows, lags = np.nonzero(np.arange(n)[:, None] >= np.arange(width))
        self.lower = Pattern.of(rows, rows - lags, rows * width + lags, n)
        self.upper = Pattern.of(rows - lags, rows, rows * width + lags, n).backwards()

    def solve(self, x: np.ndarray) -> None:
        """Overwrite spectra of shape (rows, planes, frequencies) with the solution."""
        # A triangular solve is a product whose output feeds back into its input.
        flat = x.reshape(len(x), -1)
        _accumulate(*self.lower, self.table, flat, flat)
        x *= self.scale
        _accumulate(*self.upper, self.table, flat, flat)


@kernel
def _accumulate(
    targets: np.ndarray,
    starts: np.ndarray,
    sources: np.ndarray,
    entries: np.ndarray,
    table: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
) -> None:
    period, total = table.shape[1], x.shape[1]
    total_block = np.empty(period, x.dtype)
    for i in range(len(targets)):
        for low in range(0, total, period):
            n = min(period, total - low)
            total_block[:] = 0
            p = starts[i]
            # Four terms a pass: fewer stores to the running sum.
            while p + 4 <= starts[i + 1]:
                k0, x0 = table[entries[p]], x[sources[p], low:]
                k1, x1 = table[entries[p + 1]], x[sources[p + 1], low:]
                k2, x2 = table[entries[p + 2]], x[sources[p + 2], low:]
                k3, x3 = table[entries[p + 3]], x[sources[p + 3], low:]
                for f in range(n):
                    total_block[f] += k0[f] * x0[f] + k1[f] * x1[f] + k2[f] * x2[f] + k3[f] * x3[f]
                p += 4
            for q in range(p, starts[i + 1]):
                k0, x0 = table[entries[q]], x[sources[q], low:]
                for f in range(n):
                    total_block[f] += k0[f] * x0[f]
            row = out[targets[i], low:]
            for f in range(n):
                row[f] = total_block[f]


@kernel
def _factor(
    starts: np.ndarray,
    sources: np.ndarray,
    entries: np.ndarray,
    table: np.ndarray,
    diagonal: np.ndarray,
    smoothing: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write D to ``out[i, 0]`` and ``-L[i, i - lag]`` to ``out[i, lag]``, working in float64."""
    n, width, count = out.shape
    band = np.empty((n, width, FACTOR_BLOCK))
    terms = np.zeros((np.diff(starts).max() + 1, FACTOR_BLOCK))
    for low in range(0, count, FACTOR_BLOCK):
        m = min(FACTOR_BLOCK, count - low)
        band[:] = 0
        for row in range(len(starts) - 1):
            first, size = starts[row], starts[row + 1] - starts[row]
            for p in range(size):
                for f in range(m):
                    terms[p, f] = table[entries[first + p], low + f]
            for p in range(size):
                i = sources[first + p]
                for q in range(size):
                    lag = i - sources[first + q]
                    if lag >= 0:
                        for f in range(m):
                            band[i, lag, f] += terms[p, f] * terms[q, f]
        for i in range(n):
            for f in range(m):
                band[i, 0, f] += diagonal[low + f] + smoothing[low + f] * ((i > 0) + (i < n - 1))
                if i > 0:
                    band[i, 1, f] -= smoothing[low + f]
        for j in range(n):
            reach = min(width, n - j)
            for p in range(1, reach):
                for f in range(m):
                    terms[p, f] = band[j + p, p, f] / band[j, 0, f]
                    out[j + p, p, low + f] = -terms[p, f]
                for q in range(1, p + 1):
                    target, column, term = band[j + p, p - q], band[j + p, p], terms[q]
                    for f in range(m):
                        target[f] -= column[f] * term[f]
            for f in range(m):
                out[j, 0, low + f] = band[j, 0, f]

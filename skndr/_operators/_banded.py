"""Stacks of banded matrices, one per frequency, that share a sparsity pattern.

Spectra are (rows, planes, frequencies). Matrix entries live in a table of shape (blocks, entries,
LANES), so that one block of frequencies at a time stays in the cache.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel, subroutine
from .._threads import in_parts
from ._lanes import AHEAD, LANES, sum_products


class Pattern(NamedTuple):
    """Compressed rows: ``out[targets[i]] = sum(table[entries[p]] * x[sources[p]])``.

    ``p`` runs from ``starts[i]`` to ``starts[i + 1]``.
    """

    targets: np.ndarray
    starts: np.ndarray
    sources: np.ndarray
    entries: np.ndarray

    @classmethod
    def of(
        cls, rows: np.ndarray, cols: np.ndarray, entries: np.ndarray, targets: np.ndarray
    ) -> "Pattern":
        """Compress (row, col, table entry) triples; ``targets`` orders all the rows."""
        turns = np.argsort(targets)[rows]
        order = np.argsort(turns, kind="stable")
        starts = np.searchsorted(turns[order], np.arange(len(targets) + 1))
        padded = np.pad(entries[order], (0, AHEAD)).astype(np.int32)
        return cls(targets.copy(), starts, cols[order].astype(np.int32), padded)


def blocked(values: np.ndarray) -> np.ndarray:
    """Lay out (entries, frequencies) as a table, repeated until it fills whole blocks."""
    copies = LANES // math.gcd(LANES, values.shape[1])
    tiled = np.tile(values, copies) if copies > 1 else values
    table = _aligned(tiled.size, values[0]).reshape(-1, len(values), LANES)
    table[...] = tiled.reshape(len(values), -1, LANES).swapaxes(0, 1)
    return table


def multiply(pattern: Pattern, table: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the matrices times the spectra."""
    out = np.empty((len(pattern.targets), *x.shape[1:]), x.dtype)
    _apply(pattern, table, x, out, feedback=False)
    return out


class Factors:
    """LDL' factors of ``A'A + R``, with R given by its (rows, lags, frequencies) lower bands."""

    def __init__(self, pattern: Pattern, table: np.ndarray, penalty: np.ndarray) -> None:
        n, bands, count = penalty.shape
        width = min(max(int(np.diff(pattern.starts).max()), bands), n)
        factors = _aligned(len(table) * n * width * LANES, table[0, 0]).reshape(-1, n, width, LANES)
        penalty = blocked(penalty.reshape(-1, count)).reshape(-1, n, bands, LANES)
        _factor(*pattern[1:], table, penalty, factors)
        self.scale = 1 / factors[:, :, 0].swapaxes(0, 1).reshape(n, 1, -1)[..., :count]
        factors[:, :, 0] = 1
        self.table = factors.reshape(len(table), -1, LANES)
        rows, lags = np.nonzero(np.arange(n)[:, None] >= np.arange(width))
        self.lower = Pattern.of(rows, rows - lags, rows * width + lags, np.arange(n))
        self.upper = Pattern.of(rows - lags, rows, rows * width + lags, np.arange(n)[::-1])

    def solve(self, x: np.ndarray) -> None:
        """Overwrite the spectra with the solution."""
        _apply(self.lower, self.table, x, x, feedback=True)
        x *= self.scale
        _apply(self.upper, self.table, x, x, feedback=True)


def _apply(
    pattern: Pattern, table: np.ndarray, x: np.ndarray, out: np.ndarray, feedback: bool
) -> None:
    flat = x.reshape(len(x), -1), out.reshape(len(out), -1)
    in_parts(functools.partial(_accumulate, *pattern, table, *flat, feedback), len(table), x.size)


@kernel
def _accumulate(
    targets: np.ndarray,
    starts: np.ndarray,
    sources: np.ndarray,
    entries: np.ndarray,
    table: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
    feedback: bool,
    first_block: int,
    stop_block: int,
) -> None:
    """Multiply. With feedback each result replaces its input, which makes it a triangular solve."""
    period, total = len(table) * LANES, x.shape[1]
    given = _aligned(len(x) * 3 * LANES, table[0, 0])
    result = given if feedback else _aligned(len(out) * 3 * LANES, table[0, 0])
    for block in range(first_block, stop_block):
        weights, column = table[block], block * LANES
        while column < total:
            # Three planes, where there are as many, share each load from the table.
            planes = 3 if column + 2 * period < total else 1
            for g in range(planes):
                low = column + g * period
                _copy(x.ravel(), low, total, given, g * LANES, planes * LANES, len(x), total - low)
            for i in range(len(targets)):
                first, last, row = starts[i], starts[i + 1], targets[i]
                if planes == 3:
                    sum_products(weights, entries, given, sources, first, last, result, row, 3)
                else:
                    sum_products(weights, entries, given, sources, first, last, result, row, 1)
            for g in range(planes):
                low = column + g * period
                _copy(
                    result,
                    g * LANES,
                    planes * LANES,
                    out.ravel(),
                    low,
                    total,
                    len(out),
                    total - low,
                )
            column += planes * period


@subroutine
def _aligned(size: int, like: np.ndarray) -> np.ndarray:
    """Return zeros that start on a cache line, so that no vector load straddles two."""
    spare = np.zeros(size + 64, like.dtype)
    start = (64 - np.int64(spare.ctypes.data) % 64) // spare.itemsize
    return spare[start : start + size]


@subroutine
def _copy(
    source: np.ndarray,
    start: int,
    stride: int,
    target: np.ndarray,
    at: int,
    pitch: int,
    rows: int,
    most: int,
) -> None:
    # Unsigned indices spare the checks for negative ones, which would prevent vectorising.
    for row in range(rows):
        a, b = np.uint64(start + row * stride), np.uint64(at + row * pitch)
        if most >= LANES:
            for f in range(LANES):
                target[b + np.uint64(f)] = source[a + np.uint64(f)]
        else:
            for f in range(most):
                target[b + np.uint64(f)] = source[a + np.uint64(f)]


@kernel
def _factor(
    starts: np.ndarray,
    sources: np.ndarray,
    entries: np.ndarray,
    table: np.ndarray,
    penalty: np.ndarray,
    out: np.ndarray,
) -> None:
    """Factor in float64: D goes to ``out[:, i, 0]``, -L[i, i - k] to ``out[:, i, k]``."""
    blocks, n, width, _ = out.shape
    normal = np.empty((n, width, LANES))
    for block in range(blocks):
        _gram(starts, sources, entries, table[block], normal)
        for i in range(n):
            for lag in range(penalty.shape[2]):
                for f in range(LANES):
                    normal[i, lag, f] += penalty[block, i, lag, f]
        _decompose(normal, out[block])


@subroutine
def _gram(
    starts: np.ndarray, sources: np.ndarray, entries: np.ndarray, table: np.ndarray, out: np.ndarray
) -> None:
    """Write ``(A'A)[i, i - lag]`` to ``out[i, lag]``."""
    n, width, _ = out.shape
    # A's columns, each from its first image row on: the dot product of two is an entry of A'A.
    first, last = np.full(n, len(starts)), np.zeros(n, np.int64)
    for row in range(len(starts) - 1):
        for p in range(starts[row], starts[row + 1]):
            first[sources[p]], last[sources[p]] = min(first[sources[p]], row), row + 1
    depth = (last - first).max()
    columns = _aligned(n * depth * LANES, out[0, 0]).reshape(-1, LANES)
    for row in range(len(starts) - 1):
        for p in range(starts[row], starts[row + 1]):
            place = sources[p] * depth + row - first[sources[p]]
            for f in range(LANES):
                columns[place, f] += table[entries[p], f]
    counting = np.arange(n * depth + 1).astype(np.int32)
    for i in range(n):
        for j in range(max(0, i - width + 1), i + 1):
            low, high = max(first[i], first[j]), min(last[i], last[j])
            own = counting[i * depth + low - first[i] :]
            other = counting[j * depth + low - first[j] :]
            sum_products(columns, own, columns, other, 0, high - low, out, i * width + i - j, 1)


@subroutine
def _decompose(bands: np.ndarray, out: np.ndarray) -> None:
    """Factor the symmetric matrix whose entry ``[i, i - lag]`` is ``bands[i, lag]``."""
    n, width, _ = bands.shape
    counting = np.arange(n * width + 1).astype(np.int32)
    known, reciprocals = np.empty((1, LANES)), np.empty((n, LANES))
    # Row i of L is stored from column i - width + 1 on; `scaled` is that row times D.
    lower = _aligned(n * width * LANES, known[0]).reshape(-1, LANES)
    scaled = _aligned(width * LANES, known[0]).reshape(-1, LANES)
    for i in range(n):
        begin = max(0, i - width + 1)
        for j in range(begin, i + 1):
            own = counting[begin - i + width - 1 :]
            other = counting[j * width + begin - j + width - 1 :]
            sum_products(scaled, own, lower, other, 0, j - begin, known, 0, 1)
            lag, place = i - j, width - 1 - i + j
            for f in range(LANES):
                scaled[place, f] = bands[i, lag, f] - known[0, f]
            if lag:
                for f in range(LANES):
                    lower[i * width + place, f] = scaled[place, f] * reciprocals[j, f]
                    out[i, lag, f] = -lower[i * width + place, f]
        for f in range(LANES):
            reciprocals[i, f], out[i, 0, f] = 1 / scaled[width - 1, f], scaled[width - 1, f]

"""Stacks of banded matrices, one per frequency, and their factors."""

import functools

import numpy as np

from .jit import kernel, subroutine
from .lanes import dot_vectors
from .sweep import Sweep, Terms, new_table
from .vectors import LANES, aligned

#: Each column's first row and the end of its last, and each term's place and entry in the table.
Columns = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Banded:
    """The matrices A, from a table and the terms that use it. No row or column is empty."""

    def __init__(self, table: np.ndarray, terms: Terms) -> None:
        self.table, self.terms = table, terms
        self.shape = int(terms.rows.max()) + 1, int(terms.cols.max()) + 1

    @functools.cached_property
    def forward(self) -> Sweep:
        return self._product(self.terms)

    @functools.cached_property
    def adjoint(self) -> Sweep:
        return self._product(self.terms.transposed())

    def _product(self, terms: Terms) -> Sweep:
        given, result = int(terms.cols.max()) + 1, int(terms.rows.max()) + 1
        stages = [terms.by_row().shifted(given)]
        return Sweep(self.table, stages, given, range(given, given + result))


class Factors:
    """LDL' factors of ``A'A + R``, with R given by its (rows, lags, frequencies) lower bands."""

    def __init__(self, table: np.ndarray, terms: Terms, penalty: np.ndarray) -> None:
        n, bands, _ = penalty.shape
        terms = terms.by_row()
        starts = terms.starts()
        width = min(max(int(np.diff(starts).max()), bands), n)
        #: Entry ``i * width`` is 1 / D[i], the next ones -L[i, i - lag]. Entry ``n * width`` is 1.
        self.table = new_table(n * width + 1, len(table), table)
        self.table[:, n * width] = 1
        # Each column of A is stored from its first row to its last.
        first, last = np.full(n, len(starts)), np.zeros(n, int)
        np.minimum.at(first, terms.cols, terms.rows)
        np.maximum.at(last, terms.cols, terms.rows + 1)
        depth = int((last - first).max())
        places = terms.cols * depth + terms.rows - first[terms.cols]
        _factor((first, last, places, terms.entries), depth, table, penalty, width, self.table)
        # Each step takes the newest result last, so that it need not wait for the step before.
        rows, places = np.nonzero(np.arange(n)[:, None] + np.arange(width) >= width - 1)
        lags = width - 1 - places
        self.lower = Terms(rows, rows - lags, np.where(lags, rows * width + lags, n * width))
        self.upper = Terms(rows - lags, rows, rows * width + lags).by_row().chosen(np.s_[::-1])

    def inverse(self) -> Sweep:
        """Return the product with ``(A'A + R)^-1``."""
        rows = range(self.lower.rows[-1] + 1)
        return Sweep(self.table, [self.lower, self.upper], len(rows), rows)


class LeastSquares:
    """Sweeps from spectra ``b`` and ``t`` to the ``x`` that solves ``(A'A + R) x = A'b + t``."""

    def __init__(self, matrices: Banded, penalty: np.ndarray) -> None:
        factors, (seen, scene) = Factors(matrices.table, matrices.terms, penalty), matrices.shape
        size = factors.table.shape[1]
        table = new_table(size + matrices.table.shape[1] - 1, len(factors.table), factors.table)
        np.concatenate([factors.table, matrices.table], axis=1, out=table)
        blur = matrices.terms.shifted(cols=seen, entries=size)
        lower, upper = (terms.shifted(seen, seen) for terms in (factors.lower, factors.upper))
        solving = [Terms.joined(blur.transposed(), lower).by_row(), upper]
        #: ``x``, and ``A x``.
        self.solution = Sweep(table, solving, seen + scene, range(seen, seen + scene))
        self.fit = Sweep(table, [*solving, blur.by_row()], seen + scene, range(seen))


@kernel
def _factor(
    columns: Columns, depth: int, table: np.ndarray, bands: np.ndarray, width: int, out: np.ndarray
) -> None:
    """Factor in float64, and write the table that `Factors` describes."""
    n, lags, _ = bands.shape
    normal = np.empty((n, width, LANES))
    for block in range(len(out)):
        _gram(columns, depth, table[block], normal)
        for i in range(n):
            for lag in range(lags):
                for f in range(LANES):
                    normal[i, lag, f] += bands[i, lag, block * LANES + f]
        _decompose(normal, out[block])


@subroutine
def _gram(columns: Columns, depth: int, table: np.ndarray, out: np.ndarray) -> None:
    """Write ``(A'A)[i, i - lag]`` to ``out[i, lag]``. Each is the dot product of two columns."""
    (first, last, places, entries), (n, width, _) = columns, out.shape
    values = aligned(n * depth * LANES, out).reshape(-1, LANES)
    values[:] = 0
    for p in range(len(places)):
        for f in range(LANES):
            values[places[p], f] += table[entries[p], f]
    for i in range(n):
        for j in range(max(0, i - width + 1), i + 1):
            low, high = max(first[i], first[j]), min(last[i], last[j])
            own, other = i * depth + low - first[i], j * depth + low - first[j]
            dot_vectors(values, own, values, other, high - low, out, i * width + i - j)


@subroutine
def _decompose(bands: np.ndarray, out: np.ndarray) -> None:
    """Factor the symmetric matrix whose entry ``[i, i - lag]`` is ``bands[i, lag]``."""
    n, width, _ = bands.shape
    known, reciprocals = np.empty((1, LANES)), np.empty((n, LANES))
    # Row i of L is stored from column i - width + 1 on; `scaled` is that row times D.
    lower = aligned(n * width * LANES, known).reshape(-1, LANES)
    scaled = aligned(width * LANES, known).reshape(-1, LANES)
    for i in range(n):
        begin = max(0, i - width + 1)
        for j in range(begin, i + 1):
            own, other = begin - i + width - 1, j * width + begin - j + width - 1
            dot_vectors(scaled, own, lower, other, j - begin, known, 0)
            lag, place = i - j, width - 1 - i + j
            for f in range(LANES):
                scaled[place, f] = bands[i, lag, f] - known[0, f]
            if lag:
                for f in range(LANES):
                    lower[i * width + place, f] = scaled[place, f] * reciprocals[j, f]
                    out[i * width + lag, f] = -lower[i * width + place, f]
        for f in range(LANES):
            reciprocals[i, f] = 1 / scaled[width - 1, f]
            out[i * width, f] = reciprocals[i, f]

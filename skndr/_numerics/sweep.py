"""Products and triangular solves for stacks of sparse matrices, one matrix per frequency.

Spectra are (planes, rows, frequencies). Matrix entries live in a table of shape (blocks, entries,
LANES), so that one block of frequencies at a time stays in the cache. Its last entry is zero.
"""

import functools
from typing import NamedTuple

import numpy as np

from .jit import kernel, subroutine
from .lanes import AHEAD, GROUP, copy_vector, prefetch_row, set_two_rows
from .threads import in_parts
from .vectors import LANES, aligned


class Terms(NamedTuple):
    """A sparse matrix, whose element ``[rows[p], cols[p]]`` is the table's entry ``entries[p]``."""

    rows: np.ndarray
    cols: np.ndarray
    entries: np.ndarray

    @classmethod
    def joined(cls, *parts: "Terms") -> "Terms":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def transposed(self) -> "Terms":
        return Terms(self.cols, self.rows, self.entries)

    def shifted(self, rows: int = 0, cols: int = 0, entries: int = 0) -> "Terms":
        return Terms(self.rows + rows, self.cols + cols, self.entries + entries)

    def chosen(self, index: np.ndarray | slice) -> "Terms":
        return Terms(self.rows[index], self.cols[index], self.entries[index])

    def by_row(self) -> "Terms":
        return self.chosen(np.argsort(self.rows, kind="stable"))

    def starts(self) -> np.ndarray:
        """Return where each run of one row's terms starts, and where the last one stops."""
        return np.flatnonzero(np.diff(self.rows, prepend=-1, append=-1))


class Sweep:
    """Steps on a stack of rows, each of which sets one row to a weighted sum of rows.

    A step is a stage's run of terms in one row, and sees the results of those before it. So
    products and triangular solves follow one another without leaving the cache. The stack starts
    with ``given`` rows, which are zero where a call passes fewer. ``result`` picks those to return.
    """

    def __init__(self, table: np.ndarray, stages: list[Terms], given: int, result: range) -> None:
        self._table, self._result = table, result
        spare = max(int(max(stage.rows.max(), stage.cols.max())) for stage in stages) + 1
        parts = [_in_pairs(stage, spare, table.shape[1] - 1) for stage in stages]
        terms, lengths = map(np.concatenate, zip(*parts, strict=True))
        self._rows = given, result.start, spare + 1
        self._steps = np.pad(terms, [(0, AHEAD), (0, 0)]), np.r_[0, np.cumsum(lengths)]

    def __call__(self, first: np.ndarray, second: np.ndarray | None = None) -> np.ndarray:
        """Run the steps on the rows of these spectra, the second's below the first's."""
        (planes, height, count), table = first.shape, self._table
        if second is None:
            second = np.empty((planes, 0, count), first.dtype)
        # The kernel checks no bounds.
        assert first.dtype == second.dtype == table.dtype and count == len(table) * LANES
        assert second.shape[::2] == (planes, count) and height + second.shape[1] <= self._rows[0]
        out = aligned(planes * len(self._result) * count, first).reshape(planes, -1, count)
        spectra = np.ascontiguousarray(first), np.ascontiguousarray(second), out
        work = functools.partial(_sweep, self._steps, table, self._rows, *spectra)
        in_parts(work, len(table), out.size)
        return out


def new_table(entries: int, blocks: int, like: np.ndarray) -> np.ndarray:
    """Return a table whose entries are yet to be written, followed by the zero one."""
    table = aligned(blocks * (entries + 1) * LANES, like).reshape(blocks, -1, LANES)
    table[:, -1] = 0
    return table


def _in_pairs(stage: Terms, spare: int, zero: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the terms that `set_two_rows` takes for each two steps, and how many those are."""
    starts = stage.starts()
    targets = stage.rows[starts[:-1]]
    targets = np.pad(targets, (0, len(targets) % 2), constant_values=spare).reshape(-1, 2)
    sources, entries = map(np.ascontiguousarray, (stage.cols, stage.entries))
    return _merged(starts, sources, entries, targets, spare, zero)


@kernel
def _merged(
    starts: np.ndarray,
    sources: np.ndarray,
    entries: np.ndarray,
    targets: np.ndarray,
    spare: int,
    zero: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Merge each two steps' terms by their source. The second may read the first's result once."""
    terms = np.full((len(sources) + targets.size, 3), zero, np.int32)
    lengths, n = np.empty(len(targets), np.int64), 0
    # The latest term that reads each row for a pair's first step alone.
    free = np.full(spare, -1)
    for pair in range(len(targets)):
        begin, link = n, zero
        for p in range(starts[2 * pair], starts[2 * pair + 1]):
            terms[n, 0], terms[n, 1], free[sources[p]] = sources[p], entries[p], n
            n += 1
        for p in range(starts[2 * pair + 1], starts[min(2 * pair + 2, len(starts) - 1)]):
            if sources[p] == targets[pair, 0]:
                link = entries[p]
            elif free[sources[p]] >= begin:
                terms[free[sources[p]], 2], free[sources[p]] = entries[p], -1
            else:
                terms[n, 0], terms[n, 2] = sources[p], entries[p]
                n += 1
        terms[n, 0], terms[n, 2], terms[n + 1, 0] = targets[pair, 0], link, targets[pair, 1]
        n += 2
        lengths[pair] = n - begin
    return terms[:n], lengths


@kernel
def _sweep(
    steps: tuple[np.ndarray, np.ndarray],
    table: np.ndarray,
    rows: tuple[int, int, int],
    first: np.ndarray,
    second: np.ndarray,
    out: np.ndarray,
    first_block: int,
    stop_block: int,
) -> None:
    (terms, starts), (given, result, depth) = steps, rows
    stack, zeros = aligned(depth * GROUP * LANES, table), np.zeros(LANES, table.dtype)
    for block in range(first_block, stop_block):
        weights, plane = table[block], 0
        while plane < len(out):
            # The planes of a group share each load from the table.
            left = len(out) - plane
            group = min(GROUP, left - left % 3) if left >= 3 else 1
            _exchange(first, plane, block, stack, 0, group, False)
            _exchange(second, plane, block, stack, first.shape[1], group, False)
            for k in range((first.shape[1] + second.shape[1]) * group, given * group):
                copy_vector(zeros, 0, stack, k)
            next_plane, next_block = (plane + group, block) if group < left else (0, block + 1)
            for i in range(len(starts) - 1):
                # A block is strewn thinly over the spectra, so the processor cannot foresee it.
                for g in range(group):
                    prefetch_row(first, next_plane + g, i, next_block)
                    prefetch_row(second, next_plane + g, i, next_block)
                    prefetch_row(out, plane + g, i, block)
                if group == GROUP:
                    set_two_rows(weights, stack, terms, starts[i], starts[i + 1], GROUP)
                elif group == 3:
                    set_two_rows(weights, stack, terms, starts[i], starts[i + 1], 3)
                else:
                    set_two_rows(weights, stack, terms, starts[i], starts[i + 1], 1)
            _exchange(out, plane, block, stack, result, group, True)
            plane += group


@subroutine
def _exchange(
    spectra: np.ndarray, plane: int, block: int, stack: np.ndarray, top: int, group: int, back: bool
) -> None:
    """Copy one block of a group of planes to a (rows, group, LANES) stack, or back from it."""
    _, height, count = spectra.shape
    blocks = count // LANES
    for g in range(group):
        for row in range(height):
            outer, inner = ((plane + g) * height + row) * blocks + block, (top + row) * group + g
            if back:
                copy_vector(stack, inner, spectra, outer)
            else:
                copy_vector(spectra, outer, stack, inner)

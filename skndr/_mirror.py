"""Planes as their even and odd parts about the middle column, which a blur of rows keeps apart.

The even part is the left half plus the mirrored right half, and the odd part their difference.
Both take in the middle column of an odd width, where the odd part is 0.
"""

import numpy as np

from ._jit import kernel


def half(width: int) -> int:
    return (width + 1) // 2


def parity_lines(width: int) -> np.ndarray:
    """Return (2, half, width): the lines that make up a line, in the amounts of its two parts."""
    left = np.eye(half(width), width)
    lines = np.stack([left + left[:, ::-1], left - left[:, ::-1]])
    return lines / np.sum(lines[0] ** 2, axis=1, keepdims=True)


@kernel
def split(planes: np.ndarray, parts: np.ndarray) -> None:
    """Write the parts of (planes, rows, width) to (2, rows, planes, half)."""
    last = np.uint64(planes.shape[2] - 1)
    for plane, row in np.ndindex(planes.shape[:2]):
        line, even, odd = planes[plane, row], parts[0, row, plane], parts[1, row, plane]
        for k in range(np.uint64(len(even))):
            even[k], odd[k] = line[k] + line[last - k], line[k] - line[last - k]


@kernel
def join(parts: np.ndarray, planes: np.ndarray) -> None:
    """Write (planes, rows, width) with the parts' sum on the left, and their difference right."""
    last = np.uint64(planes.shape[2] - 1)
    for plane, row in np.ndindex(planes.shape[:2]):
        line, even, odd = planes[plane, row], parts[0, row, plane], parts[1, row, plane]
        for k in range(np.uint64(len(even))):
            line[k] = even[k] + odd[k]
        for k in range(np.uint64(len(even))):
            line[last - k] = even[k] - odd[k]

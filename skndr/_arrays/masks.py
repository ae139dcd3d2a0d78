"""The extent of what a mask marks."""

import numpy as np


def bounding_box(mask: np.ndarray) -> tuple[slice, slice]:
    """Return the rows and the columns that hold all of a mask, which is not empty."""
    rows, cols = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    return slice(rows[0], rows[-1] + 1), slice(cols[0], cols[-1] + 1)

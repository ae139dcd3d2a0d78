"""Reducing images that are larger than a classifier takes, which would only slow all later work."""

import numpy as np

from .._arrays.fitted import Call
from .._arrays.formats import Format, Reading
from .._arrays.messages import ignore
from .._arrays.pictures import in_type
from .._camera.rectification import Rectification

#: The values that are reduced at once.
STEP_VALUES = 2**24


def reduction(batch: np.ndarray, reading: Reading, shares: np.ndarray) -> Rectification | None:
    """Return what reduces such images to these shares of their height and width, if any is due."""
    format = Format.of(batch, reading, ignore)
    height, width = np.rint(shares * format.layout.frame).astype(int).tolist()
    if (height, width) == format.layout.frame:
        return None
    return Rectification.resizing(format, format.resized((height, width)))


def reduced(batch: np.ndarray, step: Rectification | None) -> np.ndarray:
    if step is None:
        return batch
    size = 1 + STEP_VALUES // batch[0].size
    parts = (step.transform(batch[k : k + size], Call()) for k in range(0, len(batch), size))
    return np.concatenate([in_type(part, batch.dtype) for part in parts])

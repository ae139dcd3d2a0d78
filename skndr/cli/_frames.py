"""One camera's frames as a batch."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np


def stacked(files: Sequence[str | Path], frames: Sequence[np.ndarray]) -> np.ndarray:
    """Refuse frames of several sizes or types, and name their files. A batch is not copied."""
    first = frames[0]
    for file, frame in zip(files, frames, strict=True):
        if (frame.shape, frame.dtype) != (first.shape, first.dtype):
            raise ValueError(
                f"{file} is {frame.shape} of {frame.dtype}, but {files[0]} is "
                f"{first.shape} of {first.dtype}. Give the frames of one camera, all alike."
            )
    return np.asarray(frames)

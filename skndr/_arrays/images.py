"""The one way into and out of the user's array."""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .layout import float_type
from .sampling import MOST_IMAGES, MOST_VALUES, sample
from .scale import Scale


@dataclass(frozen=True, eq=False)
class Images:
    """A batch that stays in the user's memory, and is read or written a part at a time."""

    #: A (n, channels, rows, cols) view, on the user's scale.
    values: np.ndarray
    scale: Scale

    @classmethod
    def of_planes(cls, planes: np.ndarray) -> "Images":
        """Take (n, channels, rows, cols) with white at 1."""
        return cls(planes, Scale(1.0, False))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> "Images":
        return replace(self, values=self.values[index])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def frame(self) -> tuple[int, int]:
        return self.shape[2], self.shape[3]

    @property
    def image_size(self) -> int:
        """The number of values in one image."""
        return self.values[0].size

    @property
    def float_type(self) -> np.dtype:
        return float_type(self.values.dtype)

    def sample(self, most: int = MOST_IMAGES, values: int = MOST_VALUES) -> "Images":
        return replace(self, values=sample(self.values, most, values))

    def unmapped(self) -> "Images":
        """Return a copy if these are a memmap's. joblib sends the views of one wrongly."""
        owner: Any = self.values
        while owner is not None and not isinstance(owner, np.memmap | mmap.mmap):
            owner = getattr(owner, "base", None)
        return self if owner is None else replace(self, values=np.array(self.values))

    def read(self, dtype: DTypeLike | None = None) -> np.ndarray:
        """Return a new, contiguous array of planes with white at 1."""
        planes = np.empty(self.shape, self.float_type if dtype is None else dtype)
        for c in range(self.shape[1]):  # else NumPy's inner loop may run over three channels
            np.divide(self.values[:, c], self.scale.white, out=planes[:, c], dtype=planes.dtype)
        return planes

    def one_by_one(self) -> Iterator[np.ndarray]:
        """Yield each image as (1, channels, rows, cols) of float32. All at once may not fit."""
        return (self[k : k + 1].read(np.float32) for k in range(len(self)))

    def write(self, planes: np.ndarray) -> None:
        for c in range(self.shape[1]):
            np.multiply(planes[:, c], self.scale.white, out=self.values[:, c])

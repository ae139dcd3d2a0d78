"""Reading only some of a batch, or a part of it at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

#: The bounds of the sample that a fit reads.
MOST_IMAGES, MOST_VALUES = 1000, 2**23


def sample(images: np.ndarray, most: int = MOST_IMAGES, values: int = MOST_VALUES) -> np.ndarray:
    """Return a view of evenly spaced images."""
    count = sample_size(images[0].size, most, values)
    return images[:: math.ceil(len(images) / count)]


def sample_size(image_size: int, most: int = MOST_IMAGES, values: int = MOST_VALUES) -> int:
    """Return at least 1, and otherwise as many images as both bounds allow."""
    return max(1, min(most, values // image_size))


def at_random(count: int, most: int) -> np.ndarray:
    """Return some of so many indices, the same each time. A set may be sorted by class."""
    return np.random.default_rng(0).permutation(count)[:most]


def in_batches(function: Callable[[Any], np.ndarray], items: Any, size: int) -> np.ndarray:
    """Apply a function to so many items at a time, and join the results."""
    parts = [function(items[start : start + size]) for start in range(0, len(items), size)]
    return np.concatenate(parts) if len(parts) > 1 else parts[0]

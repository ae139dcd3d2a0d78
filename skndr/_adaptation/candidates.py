"""What a strategy gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._serving.preparation import Preparation


@dataclass(frozen=True, eq=False)
class Solution:
    """What answers for the frames."""

    preparation: Preparation
    model: Any


@dataclass(frozen=True, eq=False)
class Candidate:
    #: One for each fold, fitted without the images that it holds out.
    solutions: Sequence[Solution]
    #: Learns from all the images, from the frames, and from the labelled frames with these indices.
    #: None if there is nothing to learn, and the estimator is just fitted on the sharp images.
    finish: Callable[[np.ndarray], Solution] | None = None
    #: The variations that it did not learn from, since they would wipe a class out.
    vetoed: frozenset[str] = frozenset()
    #: In place of its strategy's.
    margin: float | None = None

"""Doing nothing."""

from collections.abc import Iterator

import numpy as np

from ..situation import Candidate, Situation
from .strategy import Strategy


class AsShot(Strategy):
    name = "as_shot"
    words = "The estimator is left as it is."

    def candidates(self, situation: Situation, rng: np.random.Generator) -> Iterator[Candidate]:
        yield situation.plain_candidate(situation.as_shot)

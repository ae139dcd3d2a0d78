"""Warping the frames back to the old camera's view and light."""

from collections.abc import Iterator

import numpy as np

from ..candidates import Candidate
from ..situation import Situation
from .strategy import Strategy


class Rectify(Strategy):
    name = "rectify"
    words = "The estimator is left as it is, and frames get the old camera's view and light."
    margin = 1.0

    def candidates(self, situation: Situation, rng: np.random.Generator) -> Iterator[Candidate]:
        preparation = situation.rectified()
        if preparation is not situation.as_shot or situation.settings.strategy == self.name:
            yield situation.plain_candidate(preparation)

"""Doing nothing."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..candidates import Candidate
from ..situation import AdapterSettings, Situation
from .strategy import Strategy


class AsShot(Strategy):
    name = "as_shot"
    words = "The estimator is left as it is."

    def obstacle(self, estimator: Any, settings: AdapterSettings) -> None:
        return None

    def candidates(self, situation: Situation, rng: np.random.Generator) -> Iterator[Candidate]:
        yield situation.plain_candidate(situation.as_shot)

"""What a strategy is."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..candidates import Candidate
from ..situation import AdapterSettings, Situation


class Strategy:
    name: str
    #: What the report says is done.
    words: str
    #: What it says of the frame as the estimator sees it, if that needs explaining.
    looks = ""
    #: By how many standard errors it must lead the best so far.
    margin = 0.0
    #: Whether it learns from varied shots and from frames. The others only undo what the twin does.
    learns = False
    #: Whether it takes so long that it is tried on the first fold alone.
    is_slow = False

    def obstacle(self, estimator: Any, settings: AdapterSettings) -> str | None:
        """Return why it cannot apply to this estimator, if so."""
        if settings.fine_tune:
            return "With fine_tune=True, module_ must serve with nothing before it."
        return None

    def candidates(self, situation: Situation, rng: np.random.Generator) -> Iterator[Candidate]:
        """Yield its variants, from the one to prefer."""
        raise NotImplementedError

"""The held-out images behind the twin and its variations, on which every candidate is judged."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays.progress import progress
from .._serving.preparation import Preparation
from .answers import wiped_out
from .judge import Judge, Judgement, Seen
from .variation import PLAIN, Studio

#: The twin shoots the held-out images until there are about so many shots, at most so often.
JUDGED_SHOTS, MOST_SHOTS = 400, 6
#: The values of the shots that are kept. Any others are made again for each preparation.
KEPT_VALUES = 2**26
#: A variation is vetoed if a class keeps less than this share of what it has behind the twin.
KEPT_UNDER_VARIATION = 0.5


class HeldOut:
    def __init__(self, judge: Judge, studio: Studio, rng: np.random.Generator) -> None:
        self.judge, self.folds, self.studio = judge, judge.folds, studio
        self.images, self.seed = judge.learner.data.batch[judge.held], int(rng.integers(2**31))
        #: How often each image is shot, by the variation.
        self.copies = dict.fromkeys(studio.shares(), 1)
        self.copies[PLAIN] = min(math.ceil(JUDGED_SHOTS / len(self.images)), MOST_SHOTS)
        self._shots: dict[tuple[str, int, int], np.ndarray] = {}
        #: The twin is still the best guess of the camera, so its own shots count at least half.
        self.weights = {name: share / 2 for name, share in studio.shares().items()}
        self.weights[PLAIN] += 0.5
        self._seen: dict[Preparation, dict[str, Seen]] = {}

    def seen(self, preparation: Preparation) -> dict[str, Seen]:
        """Several candidates share a preparation, and features take long, so they are kept."""
        if preparation not in self._seen:
            self._seen = dict(list(self._seen.items())[-1:])
            self._seen[preparation] = {
                name: Seen.of(
                    self.judge.learner, [self._prepared(preparation, name, k) for k in range(count)]
                )
                for name, count in progress(
                    self.copies.items(), "Judging", self.studio.call.verbose
                )
            }
        return self._seen[preparation]

    def judged(self, preparation: Preparation, models: Sequence[Any]) -> dict[str, Judgement]:
        seen = self.seen(preparation)
        return {name: self.judge(models, [own] * len(models)) for name, own in seen.items()}

    def vetoes(self, preparation: Preparation, models: Sequence[Any]) -> frozenset[str]:
        """Return the variations under which models that learned from them still lose a class."""
        seen = self.seen(preparation) if len(self.copies) > 1 else {}
        answers = {name: self.judge.answers(models, [x] * len(models)) for name, x in seen.items()}
        return frozenset(
            name
            for name, own in answers.items()
            if wiped_out(answers[PLAIN], own, KEPT_UNDER_VARIATION)
        )

    def shots(self, variation: str, copy: int, start: int = 0) -> np.ndarray:
        """Return the same few shots whenever asked. Many large frames would not fit in memory."""
        if (key := (variation, copy, start)) in self._shots:
            return self._shots[key]
        rng = np.random.default_rng([self.seed, list(self.copies).index(variation), copy, start])
        shots = self.studio.shots(self.images[start : start + self.studio.step], variation, rng)
        if sum(x.size for x in self._shots.values()) < KEPT_VALUES:
            self._shots[key] = shots
        return shots

    def _prepared(self, preparation: Preparation, variation: str, copy: int) -> np.ndarray:
        data, starts = self.judge.learner.data, range(0, len(self.images), self.studio.step)
        parts = (preparation(self.shots(variation, copy, k), self.studio.call) for k in starts)
        return np.concatenate([data.typed(part) for part in parts])

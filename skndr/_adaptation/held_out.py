"""The held-out images behind the twin and its variations, on which every candidate is judged."""

import math
from collections.abc import Sequence

import numpy as np

from .._arrays.progress import progress
from .._serving.preparation import Preparation
from .answers import wiped_out
from .candidates import Solution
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
        self._last: tuple[Sequence[Solution], dict[str, Judgement]] = (), {}

    def seen(self, preparation: Preparation) -> dict[str, Seen]:
        """Candidates share preparations, and features take long, so the last two are kept."""
        if preparation not in self._seen:
            self._seen, seen = dict(list(self._seen.items())[-1:]), {}
            for name, count in progress(self.copies.items(), "Judging", self.studio.call.verbose):
                copies = [self._prepared(preparation, name, k) for k in range(count)]
                seen[name] = Seen.of(self.judge.learner, copies)
            self._seen[preparation] = seen
        return self._seen[preparation]

    def judged(self, solutions: Sequence[Solution]) -> dict[str, Judgement]:
        """Take each fold's. Those that were judged for `vetoes` need not answer again."""
        if solutions is not self._last[0]:
            seen, models = self.seen(solutions[0].preparation), [x.model for x in solutions]
            judged = {name: self.judge(models, [own] * len(models)) for name, own in seen.items()}
            self._last = solutions, judged
        return self._last[1]

    def vetoes(self, solutions: Sequence[Solution]) -> frozenset[str]:
        """Return the variations under which models that learned from them still lose a class."""
        answers = {name: judged.answers for name, judged in self.judged(solutions).items()}
        plain = answers.pop(PLAIN)
        return frozenset(x for x in answers if wiped_out(plain, answers[x], KEPT_UNDER_VARIATION))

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

"""The acceptance test: whether labelled frames show that a model meets its limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays import checks
from ..answers import Answers, wilson
from ..tasks import REGRESSOR
from .records import fingerprints

PASSED, FAILED, UNDECIDED = "passed", "failed", "undecided"
#: The limits of a test that is given none.
MIN_ACCURACY, MIN_RECALL = 0.95, 0.9
#: No more frames than this are asked for.
MOST_FRAMES = 100_000
#: The least accuracy, and the least recall of each class.
Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class Criterion:
    #: The class whose recall it is, or None for the accuracy.
    name: str | None
    share: float
    count: int
    limit: float | None

    @property
    def interval(self) -> tuple[float, float]:
        return wilson(self.share, self.count) if self.count else (0.0, 1.0)

    @property
    def outcome(self) -> str:
        low, high = self.interval
        if self.limit is None or low >= self.limit:
            return PASSED
        return FAILED if high < self.limit else UNDECIDED

    @property
    def frames_wanted(self) -> int:
        """Return how many more frames would decide it, if they fared as these did."""
        share, more = self.share if self.count else 1.0, 0
        while Criterion(self.name, share, self.count + more, self.limit).outcome == UNDECIDED:
            if (more := more + 1 + more // 20) > MOST_FRAMES:
                return MOST_FRAMES
        return more


@dataclass(frozen=True, eq=False)
class Acceptance:
    answers: Answers
    #: Each frame's name.
    names: Sequence[str]
    criteria: list[Criterion]

    @classmethod
    def of(
        cls, answers: Answers, names: Sequence[str], classes: Sequence[str], limits: Limits
    ) -> "Acceptance":
        if answers.kind == REGRESSOR:
            return cls(answers, names, [])
        (accuracy, recall), rates = limits, answers.by_class()
        criteria = [Criterion(None, float(answers.hits.mean()), len(answers.truth), accuracy)]
        for name in classes:
            criteria.append(Criterion(name, *rates.get(name, {}).get("recall", (0.0, 0)), recall))
        return cls(answers, names, criteria)

    @property
    def outcome(self) -> str | None:
        """None for a regressor, which has no limits."""
        outcomes = {criterion.outcome for criterion in self.criteria}
        return next((x for x in (FAILED, UNDECIDED, PASSED) if x in outcomes), None)

    @property
    def frames_wanted(self) -> int:
        """The frames that the classes want also count towards the accuracy."""
        whole, *classes = (criterion.frames_wanted for criterion in self.criteria)
        return min(max(whole, sum(classes)), MOST_FRAMES)


def limits_of(min_accuracy: float | None, min_recall: float | None) -> Limits:
    if min_accuracy is None and min_recall is None:
        return MIN_ACCURACY, MIN_RECALL
    for name, limit in ("min_accuracy", min_accuracy), ("min_recall", min_recall):
        if (checks.number(name, limit, least=0, also=(None,)) or 0) > 1:
            raise ValueError(f"{name} is a share from 0 to 1, got {limit!r}. Divide it by 100.")
    return min_accuracy, min_recall


def unseen(frames: np.ndarray, names: Sequence[str], learned: np.ndarray | None) -> np.ndarray:
    """Refuse frames that the model has learned from. Return the indices of the different ones."""
    own = fingerprints(frames)
    if len(seen := np.flatnonzero(np.isin(own, [] if learned is None else learned))):
        raise ValueError(
            f"The model has learned from {len(seen)} of these {len(frames)} frames, such as "
            f"{names[seen[0]]}, so they would flatter it. Test it on other frames."
        )
    # A frame that is there twice is no further evidence.
    return np.sort(np.unique(own, return_index=True)[1])

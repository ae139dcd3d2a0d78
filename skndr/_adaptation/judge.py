"""Judging a fitted estimator on held-out images, and on labelled frames."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .learner import Learner
from .tasks import REGRESSOR, Answers, as_values
from .training_set import Fold, rows_of

#: A scorer gives one number, so it is called on so many parts to learn how sure that is.
PARTS = 3


@dataclass(frozen=True, eq=False)
class Judgement:
    answers: Answers
    #: Numbers whose mean is the score. Two judgements of the same images can be compared by pairs.
    scores: np.ndarray

    def lead_over(self, rival: "Judgement") -> tuple[float, float]:
        """Return by how much it scores higher, and the standard error of that."""
        gains = self.scores - rival.scores
        return float(gains.mean()), float(gains.std()) / math.sqrt(max(len(gains) - 1, 1))

    def beats(self, rival: "Judgement", errors: float = 0) -> bool:
        lead, error = self.lead_over(rival)
        return lead > errors * error + 1e-9


class Judge:
    """``y`` are the labels of all images, of which ``folds`` hold some out."""

    def __init__(
        self, learner: Learner, y: Any, folds: list[Fold], scorer: Callable[..., float] | None
    ) -> None:
        self.learner, self.y, self.folds, self.scorer = learner, y, folds, scorer
        self.held = np.unique(np.concatenate([test for _, test in folds]))

    @classmethod
    def of_frames(
        cls, learner: Learner, labels: Any, splits: int, scorer: Callable[..., float] | None
    ) -> "Judge":
        """Deal labelled frames into stratified folds.

        Many scorers need every class. Where a fold would lack one, the default measure stands in.
        """
        values = as_values(labels)[:, 0]
        order = np.random.default_rng(0).permutation(len(values))
        order = order[np.argsort(values[order], kind="stable")]
        tests = [order[k::splits] for k in range(min(splits, len(values)))]
        classes = {*as_values(learner.data.y)[:, 0].tolist(), *values.tolist()}
        suits = all(
            len(test) > 1 if learner.kind == REGRESSOR else classes <= set(values[test].tolist())
            for test in tests
        )
        folds = [(np.setdiff1d(order, test), test) for test in tests]
        return cls(learner, labels, folds, scorer if suits else None)

    def __call__(
        self, models: Sequence[Any], images: Sequence[np.ndarray], inputs: np.ndarray | None = None
    ) -> Judgement:
        """Take each fold's model, and copies of the held-out images with their inputs, if known."""
        learner, predicted = self.learner, []
        inputs = np.array([learner.inputs(x) for x in images]) if inputs is None else inputs
        places = [np.searchsorted(self.held, test) for _, test in self.folds]
        for model, own in zip(models, places, strict=True):
            predicted.append([learner.predict(model, copy[own]) for copy in inputs])
        truth = as_values(self.y)[self.held[np.concatenate(places)]]
        answers = Answers(learner.kind, truth, np.concatenate(predicted, axis=1))
        if self.scorer is None:
            return Judgement(answers, answers.balanced)
        scores = [
            np.mean(
                [
                    self.scorer(
                        model, learner.data.as_given(x[part]), rows_of(self.y, self.held[part])
                    )
                    for x in images
                ]
            )
            for model, own in zip(models, places, strict=True)
            for part in self._parts(own)
        ]
        return Judgement(answers, np.nan_to_num(scores))

    def _parts(self, places: np.ndarray) -> list[np.ndarray]:
        """Each part holds every class, as many scorers need."""
        _, classes, counts = np.unique(
            as_values(self.y)[self.held[places], 0], return_inverse=True, return_counts=True
        )
        is_continuous = self.learner.kind == REGRESSOR
        count = (
            1
            if len(self.folds) > 1
            else min(PARTS, len(places) // 2 if is_continuous else counts.min())
        )
        return [
            places[np.argsort(classes, kind="stable")][k :: max(count, 1)]
            for k in range(max(count, 1))
        ]

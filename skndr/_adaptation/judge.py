"""Judging fitted estimators on images that they have not learned from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .answers import Answers
from .learner import Learner
from .tasks import REGRESSOR, as_values
from .training_set import Fold, params_of, rows_of

#: A scorer gives one number, so it is also called on so many parts, to learn how sure that is.
PARTS = 3


@dataclass(frozen=True, eq=False)
class Judgement:
    answers: Answers
    score: float
    #: Scores of the single images, or of parts of them. Two judgements are compared by these pairs.
    parts: np.ndarray


@dataclass(frozen=True, eq=False)
class Seen:
    """Copies of the held-out images as an estimator gets them, each as (images, ...)."""

    images: Sequence[np.ndarray]
    inputs: Sequence[np.ndarray]

    @classmethod
    def of(cls, learner: Learner, copies: Sequence[np.ndarray]) -> "Seen":
        images = [learner.data.typed(x) for x in copies]
        return cls(images, [learner.inputs(x) for x in images])


class Judge:
    """``y`` are the labels of all images, of which ``folds`` hold some out."""

    def __init__(
        self,
        learner: Learner,
        y: Any,
        folds: list[Fold],
        scorer: Callable[..., float] | None,
        score_params: Mapping[str, Any],
    ) -> None:
        self.learner, self.y, self.folds = learner, y, folds
        self.scorer, self.score_params = scorer, score_params
        self.held = np.unique(np.concatenate([test for _, test in folds]))
        #: Where each fold's images are among the held-out ones.
        self.places = [np.searchsorted(self.held, test) for _, test in folds]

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
        if learner.data.kind == REGRESSOR:
            suits = all(len(test) > 1 for test in tests)
        else:
            classes = {*learner.data.labels.tolist(), *values.tolist()}
            suits = all(classes <= set(values[test].tolist()) for test in tests)
        folds = [(np.setdiff1d(order, test), test) for test in tests]
        return cls(learner, labels, folds, scorer if suits else None, {})

    def __call__(self, models: Sequence[Any], seen: Sequence[Seen]) -> Judgement:
        """Take each fold's model, and the held-out images as that model gets them."""
        folds = list(zip(models, seen, self.places, strict=True))
        answers = self.answers(models, seen)
        if self.scorer is None:
            return Judgement(answers, float(answers.balanced.mean()), answers.balanced)
        pieces = [(model, own, part) for model, own, x in folds for part in self._parts(x)]
        parts = np.array([self._score(*piece) for piece in pieces])
        scores = parts if len(parts) == len(folds) else np.array([self._score(*folds[0])])
        # A fold without a rare class has no ROC AUC, which is not an AUC of 0.
        scores = scores[np.isfinite(scores)]
        if not len(scores):
            return Judgement(answers, np.nan, np.full(len(parts), answers.balanced.mean()))
        return Judgement(answers, float(scores.mean()), parts)

    def answers(self, models: Sequence[Any], seen: Sequence[Seen]) -> Answers:
        predicted, images = [], []
        for model, own, places in zip(models, seen, self.places, strict=True):
            predicted += [self.learner.predict(model, copy[places]) for copy in own.inputs]
            images += [places] * len(own.inputs)
        truth, kind = as_values(self.y)[self.held], self.learner.data.kind
        return Answers(kind, truth, np.concatenate(predicted), np.concatenate(images))

    def _score(self, model: Any, seen: Seen, places: np.ndarray) -> float:
        assert self.scorer
        learner, indices = self.learner, self.held[places]
        if is_built_in(self.scorer):  # it asks only for answers, so features are not taken again
            model, copies = learner.reader(model), [learner.held(x[places]) for x in seen.inputs]
        else:
            copies = [learner.data.as_given(x[places]) for x in seen.images]
        y = rows_of(self.y, indices)
        params = params_of(self.score_params, len(learner.data), indices)
        return float(np.mean([self.scorer(model, X, y, **params) for X in copies]))

    def _parts(self, places: np.ndarray) -> list[np.ndarray]:
        """Several folds are parts enough. A single one is cut so that each part has every class."""
        if len(self.folds) > 1:
            return [places]
        labels = as_values(self.y)[self.held[places], 0]
        _, classes, counts = np.unique(labels, return_inverse=True, return_counts=True)
        most = len(places) // 2 if self.learner.data.kind == REGRESSOR else counts.min()
        count, order = int(np.clip(most, 1, PARTS)), places[np.argsort(classes, kind="stable")]
        return [order[k::count] for k in range(count)]


def is_built_in(scorer: Callable[..., float]) -> bool:
    return type(scorer).__module__.startswith("sklearn")

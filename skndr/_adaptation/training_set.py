"""The user's labelled images, and the folds in which they are held out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv

from .._arrays.collection import held_like
from .._arrays.single import in_type

#: A quarter of the images is held out, but no more than so many.
FOLDS, MOST_HELD = 4, 1000
#: A class is rare under this share of the mean class. Every image is then held out in its turn.
RARE = 0.4
#: The indices to train on, and those to hold out.
Fold = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class TrainingSet:
    #: What the user gave, in whose container and type the estimator expects its images.
    X: Any
    batch: np.ndarray
    y: Any
    #: Each image's class as a number from 0. Without classes, all are 0.
    classes: np.ndarray
    groups: Any
    #: For the estimator's ``fit``. Those with a value for each image follow their images.
    fit_params: Mapping[str, Any]

    def __len__(self) -> int:
        return len(self.batch)

    def typed(self, images: np.ndarray) -> np.ndarray:
        return in_type(images.reshape(len(images), *self.batch.shape[1:]), self.batch.dtype)

    def as_given(self, images: np.ndarray) -> Any:
        return held_like(self.X, self.typed(images))

    def folds(self, cv: Any, is_classifier: bool, rng: np.random.Generator) -> list[Fold]:
        if cv is not None:
            splitter = check_cv(cv, self.y, classifier=is_classifier)
            return list(splitter.split(np.zeros(len(self)), self.y, self.groups))
        counts = np.bincount(self.classes)
        folds = self._stratified(rng) if self.groups is None else self._grouped()
        if not (folds := [fold for fold in folds if len(fold[1])]):
            raise ValueError(
                f"y has {len(counts)} classes for {len(self)} images, so none can be held out to "
                "try the strategies on. Give several images of each class."
            )
        return folds[:FOLDS] if counts.min() < RARE * counts.mean() else folds[:1]

    def _stratified(self, rng: np.random.Generator) -> list[Fold]:
        order = rng.permutation(len(self))
        order = order[np.argsort(self.classes[order], kind="stable")]
        step = max(FOLDS, math.ceil(len(order) / MOST_HELD))
        # A class of one image stays, so that the estimator learns of them all.
        can_go = np.bincount(self.classes)[self.classes[order]] > 1
        masks = ((np.arange(len(order)) % step == (k + 1) % step) & can_go for k in range(FOLDS))
        return [(np.sort(order[~held]), np.sort(order[held])) for held in masks]

    def _grouped(self) -> list[Fold]:
        if (count := len(np.unique(self.groups))) < 2:
            raise ValueError("groups holds one group, so none can be held out. Give several.")
        count = min(FOLDS, count)
        is_mixed = self.classes.any() and np.bincount(self.classes).min() >= count
        splitter = StratifiedGroupKFold(count) if is_mixed else GroupKFold(count)
        return list(splitter.split(self.classes, self.classes, self.groups))


def rows_of(values: Any, indices: np.ndarray) -> Any:
    """Return some rows of an array, a list, a sparse matrix or a data frame, in the same kind."""
    if values is None:
        return None
    if isinstance(values, list | tuple):
        return [values[k] for k in indices]
    return values.iloc[indices] if hasattr(values, "iloc") else values[indices]


def params_of(fit_params: Mapping[str, Any], count: int, indices: np.ndarray) -> dict[str, Any]:
    """Return the fit parameters of some of so many images."""
    return {k: rows_of(x, indices) if _has_rows(x, count) else x for k, x in fit_params.items()}


def _has_rows(value: Any, count: int) -> bool:
    if isinstance(value, list | tuple):  # unlike weights, an eval_set holds whole sets
        return len(value) == count and not isinstance(value[0], tuple)
    return tuple(getattr(value, "shape", ()))[:1] == (count,)

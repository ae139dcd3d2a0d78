"""The user's labelled images, and the folds in which they are held out."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv

from .._arrays.collection import cells_of, held_like
from .._arrays.pictures import in_type
from .tasks import REGRESSOR, as_values, class_names

#: A quarter of the images is held out, but no more than so many images, or values in them.
FOLDS, MOST_HELD, MOST_HELD_VALUES = 4, 1000, 2**25
#: A class is rare under this share of the mean class. Every image is then held out in its turn.
RARE = 0.4
#: A regressor's images fall into at most so many classes, by the size of their targets.
TARGET_BINS = 5
#: A frozen model is first tried on about so many images.
EXAMPLES = 128
#: The indices to train on, and those to hold out.
Fold = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class TrainingSet:
    #: What the user gave, in whose container and type the estimator expects its images.
    X: Any
    batch: np.ndarray
    y: Any
    #: That of the estimator.
    kind: str
    groups: Any
    #: For the estimator's ``fit`` and the scorer. Those with a value for each image follow it.
    fit_params: Mapping[str, Any]
    score_params: Mapping[str, Any]

    def __len__(self) -> int:
        return len(self.batch)

    @property
    def labels(self) -> np.ndarray:
        """The first column of ``y``."""
        return as_values(self.y)[:, 0]

    @functools.cached_property
    def classes(self) -> np.ndarray:
        """Each image's class as a number from 0."""
        keys = class_names(as_values(self.y))
        if self.kind == REGRESSOR:
            bins = int(np.clip(len(self) // 20, 1, TARGET_BINS))
            targets = self.labels.astype(float)
            keys = np.digitize(targets, np.quantile(targets, np.arange(1, bins) / bins))
        return np.unique(keys, return_inverse=True)[1]

    @property
    def class_labels(self) -> np.ndarray:
        """(classes, outputs): the label of each class."""
        return as_values(self.y)[np.unique(self.classes, return_index=True)[1]]

    @functools.cached_property
    def is_ragged(self) -> bool:
        return len({np.shape(cell) for cell in cells_of(self.X) or ()}) > 1

    def typed(self, images: np.ndarray) -> np.ndarray:
        return in_type(images.reshape(len(images), *self.batch.shape[1:]), self.batch.dtype)

    def as_given(self, images: np.ndarray) -> Any:
        return held_like(self.X, self.typed(images))

    def of_each_class(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return about so many images' indices, as many of each class as it has to give."""
        order = rng.permutation(len(self))
        each = math.ceil(count / (self.classes.max() + 1))
        members = (order[self.classes[order] == k][:each] for k in range(self.classes.max() + 1))
        return np.sort(np.concatenate(list(members)))

    def examples(self) -> tuple[Any, np.ndarray]:
        """Return some images of each class as the user holds them, and their labels."""
        count = max(EXAMPLES, 6 * (self.classes.max() + 1))
        chosen = self.of_each_class(count, np.random.default_rng(0))
        return self.as_given(self.batch[chosen]), self.labels[chosen]

    def folds(self, cv: Any, rng: np.random.Generator) -> list[Fold]:
        if cv is not None:
            splitter = check_cv(cv, self.y, classifier=self.kind != REGRESSOR)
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
        most = np.clip(MOST_HELD_VALUES // self.batch[0].size, MOST_HELD // 10, MOST_HELD)
        step = max(FOLDS, math.ceil(len(order) / most))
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


def params_of(params: Mapping[str, Any], count: int, indices: np.ndarray) -> dict[str, Any]:
    """Return the parameters that belong to some of so many images."""
    return {k: rows_of(x, indices) if _has_rows(x, count) else x for k, x in params.items()}


def _has_rows(value: Any, count: int) -> bool:
    if isinstance(value, list | tuple):  # unlike weights, an eval_set holds whole sets
        return len(value) == count and not isinstance(value[0], tuple)
    return tuple(getattr(value, "shape", ()))[:1] == (count,)

"""Fitting clones of the user's estimator on images and on their shots."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import ShuffleSplit, check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .frozen import FrozenFunction, is_function
from .tasks import DETECTOR, FAULT, as_values, kind_of
from .training_set import Fold, TrainingSet, params_of, rows_of


@dataclass(frozen=True, eq=False)
class Rows:
    """What an estimator is fitted on."""

    inputs: np.ndarray
    #: For each row, the training image whose label and fit parameters it has.
    images: np.ndarray
    #: For each row, the number of the labelled frame that it is, or else -1.
    frames: np.ndarray

    @classmethod
    def of(cls, copies: np.ndarray) -> "Rows":
        """Take (copies, images, ...). An image's copies lie together, for unshuffled folds."""
        images = np.arange(copies.shape[1]).repeat(len(copies))
        return cls(copies.swapaxes(0, 1).reshape(-1, *copies.shape[2:]), images, 0 * images - 1)

    def __getitem__(self, chosen: np.ndarray) -> "Rows":
        return Rows(self.inputs[chosen], self.images[chosen], self.frames[chosen])

    def __add__(self, other: "Rows") -> "Rows":
        return Rows(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )


class Learner:
    """A pipeline's first steps may learn nothing, as a feature extractor. Each image passes once.

    The *inputs* of the remaining steps are those features, or else the images themselves.
    """

    def __init__(self, estimator: Any, data: TrainingSet, frame_labels: Any) -> None:
        self.estimator, self.data, self.kind = estimator, data, kind_of(estimator)
        self.frame_labels, self.extractor = frame_labels, None
        #: The steps that turn images into features: the extractor, or those of a frozen pipeline.
        self.feature_steps = _frozen_steps(estimator)
        if count := _stateless_steps(estimator, data):
            first = np.arange(2)
            sample = data.as_given(data.batch[first])
            extractor = clone(estimator[:count]).fit(sample, rows_of(data.y, first))
            # A data frame's names or a sparse matrix would not survive being cut into rows.
            if type(_through(extractor, sample)) is np.ndarray:
                self.extractor = self.feature_steps = extractor

    def inputs(self, images: np.ndarray) -> np.ndarray:
        """Take images in the layout and on the scale of the training set."""
        if self.extractor is None:
            return self.data.typed(images)
        return self.features(images)

    def features(self, images: np.ndarray) -> Any:
        return _through(self.feature_steps, self.data.as_given(images))

    def fitted(self, rows: Rows) -> Any:
        """Return a fitted clone of the whole estimator."""
        if is_frozen(self.estimator) and type(self.estimator) is not Pipeline:
            return self.estimator
        y = self._labels(rows)
        if self.kind == DETECTOR:
            rows, y = rows[y != FAULT], None
        model = clone(self.estimator)
        head = self._head(model)
        searches = [(search, search.cv) for search in _searches(head)]
        for search, cv in searches:
            search.cv = self._folds(search, cv, rows)
        head.fit(
            self._held(rows.inputs),
            y,
            **params_of(self.data.fit_params, len(self.data), rows.images),
        )
        for search, cv in searches:
            search.cv = cv
        if self.extractor is not None:
            model.steps = [*self.extractor.steps, *head.steps]
        return model

    def predict(self, model: Any, inputs: np.ndarray) -> np.ndarray:
        return as_values(self._head(model).predict(self._held(inputs)))

    def _head(self, model: Any) -> Any:
        return model if self.extractor is None else model[len(self.extractor) :]

    def _held(self, inputs: np.ndarray) -> Any:
        return self.data.as_given(inputs) if self.extractor is None else inputs

    def _labels(self, rows: Rows) -> Any:
        y, is_frame = rows_of(self.data.y, rows.images), rows.frames >= 0
        if not is_frame.any():
            return y
        values = np.concatenate([as_values(self.data.y), as_values(self.frame_labels)])
        values = values[np.where(is_frame, len(self.data) + rows.frames, rows.images)]
        values = values.reshape(np.shape(y))
        return sparse.csr_array(values) if sparse.issparse(y) else values

    def _folds(self, search: Any, cv: Any, rows: Rows) -> list[Fold]:
        """Split the images, and let their shots follow. Each labelled frame joins one test fold."""
        data = self.data
        cv = ShuffleSplit(1, test_size=cv, random_state=0) if isinstance(cv, float) else cv
        splitter = check_cv(cv, data.y, classifier=is_classifier(search))
        splits = list(
            splitter.split(
                np.zeros(len(data)), data.y, data.groups if _takes_groups(splitter) else None
            )
        )
        folds = []
        for k, (train, test) in enumerate(splits):
            is_frame, its_turn = rows.frames >= 0, rows.frames % max(len(splits), 2) == k
            parts = (
                np.where(is_frame, turn, np.isin(rows.images, own))
                for own, turn in ((train, ~its_turn), (test, its_turn))
            )
            train, test = map(np.flatnonzero, parts)
            folds += [(train, test)] if len(train) and len(test) else []
        return folds


def is_frozen(estimator: Any) -> bool:
    if isinstance(estimator, Pipeline):
        return is_frozen(estimator.steps[-1][1])
    return isinstance(estimator, FrozenEstimator | FrozenFunction) or is_function(estimator)


def _through(extractor: Pipeline, images: Any) -> Any:
    for _, step in extractor.steps:
        images = images if step in (None, "passthrough") else step.transform(images)
    return images


def _frozen_steps(estimator: Any) -> Pipeline | None:
    """Return all but the last step of a frozen pipeline."""
    inner: Any = estimator.estimator if isinstance(estimator, FrozenEstimator) else None
    return inner[:-1] if type(inner) is Pipeline and len(inner) > 1 else None


def _stateless_steps(estimator: Any, data: TrainingSet) -> int:
    is_routed = data.fit_params and get_config()["enable_metadata_routing"]
    if type(estimator) is not Pipeline or is_routed or is_frozen(estimator):
        return 0
    given = {name.partition("__")[0] for name in data.fit_params}
    for count, (name, step) in enumerate(estimator.steps[:-1]):
        has_tags = hasattr(step, "__sklearn_tags__")
        learns = not isinstance(step, FrozenEstimator) and (
            not has_tags or get_tags(step).requires_fit
        )
        if name in given or (learns and step not in (None, "passthrough")):
            return count
    return len(estimator) - 1


def _searches(estimator: Any) -> Iterator[Any]:
    """Yield the outermost estimators that split their rows into folds."""
    if isinstance(estimator, Pipeline):
        for _, step in estimator.steps:
            yield from _searches(step)
    elif not is_frozen(estimator) and not isinstance(getattr(estimator, "cv", ""), str):
        yield estimator


def _takes_groups(splitter: Any) -> bool:
    """The other splitters warn that they ignore them."""
    routing = getattr(splitter, "get_metadata_routing", None)
    return routing is None or bool(routing().consumes("split", ["groups"]))

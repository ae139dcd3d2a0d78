"""Fitting clones of the user's estimator, and asking them."""

import functools
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import clone
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .frozen.classifier import FrozenFunction, is_function
from .rows import NO_FRAME, Rows
from .searches import copies_kept_together
from .tasks import DETECTOR, FAULT, as_values, good_answer, signed
from .training_set import TrainingSet, params_of, rows_of


class Learner:
    """A pipeline's first steps may learn nothing, as a feature extractor. Each image passes once.

    The *inputs* of the remaining steps are those features, or else the images themselves.
    """

    def __init__(self, estimator: Any, data: TrainingSet) -> None:
        self.estimator, self.data, self.extractor = estimator, data, None
        #: What a detector calls a good part. Its first fit shows that.
        self.good_answer: Any = None
        if count := _stateless_steps(estimator, data):
            first = np.arange(2)
            sample = data.as_given(data.batch[first])
            extractor = clone(estimator[:count]).fit(sample, rows_of(data.y, first))
            # A data frame's names or a sparse matrix would not survive being cut into rows.
            if type(_through(extractor, sample)) is np.ndarray:
                self.extractor = extractor

    def inputs(self, images: np.ndarray) -> np.ndarray:
        """Take images in the layout and on the scale of the training set."""
        if self.extractor is None:
            return self.data.typed(images)
        return _through(self.extractor, self.data.as_given(images))

    @functools.cached_property
    def sharp(self) -> Rows:
        return self.rows(self.inputs(self.data.batch), np.arange(len(self.data)))

    def rows(self, inputs: np.ndarray, images: np.ndarray) -> Rows:
        """Take the inputs of training images or of their shots, and which image each one shows."""
        return Rows(inputs, as_values(self.data.y)[images], images, np.full(len(images), NO_FRAME))

    def frame_rows(self, inputs: np.ndarray, labels: np.ndarray, frames: np.ndarray) -> Rows:
        """A frame has no fit parameters of its own, so it takes those of an image of its class."""
        known, params = as_values(self.data.y), self.data.fit_params
        given = (x for name, x in params.items() if name.endswith("sample_weight") and np.ndim(x))
        order = np.argsort(np.asarray(next(given, np.ones(len(known)))), kind="stable")
        members = (order[(label == known[order]).all(axis=1)] for label in labels)
        # The one of middle weight, where the first might have none.
        alike = np.array([x[len(x) // 2] if len(x) else order[len(order) // 2] for x in members])
        return Rows(inputs, labels, alike, frames)

    def fitted(self, rows: Rows) -> Any:
        """Return a fitted clone of the whole estimator."""
        if isinstance(self.estimator, FrozenEstimator | FrozenFunction):
            return self.estimator
        data, model = self.data, clone(self.estimator)
        head = self._head(model)
        if data.kind == DETECTOR:
            rows = rows[rows.labels[:, 0] != FAULT]
        with copies_kept_together(head, rows, data) as rows:
            params = params_of(data.fit_params, len(data), rows.images)
            head.fit(self.held(rows.inputs), self._y(rows), **params)
        if self.extractor is not None:
            model.steps = [*self.extractor.steps, *head.steps]
        return model

    def reader(self, model: Any) -> Any:
        """Return the part of a model that takes `held` inputs, with scikit-learn's answers."""
        return signed(self._head(model), self.good_answer)

    def settle_answers(self, model: Any) -> None:
        if self.data.kind == DETECTOR:
            good = self.sharp.inputs[self.data.labels != FAULT][:200]
            self.good_answer = good_answer(np.ravel(self._head(model).predict(self.held(good))))

    def predict(self, model: Any, inputs: np.ndarray) -> np.ndarray:
        return as_values(self.reader(model).predict(self.held(inputs)))

    def sureness(self, model: Any, inputs: np.ndarray) -> np.ndarray | None:
        """Return by how much each answer leads the next best, or how normal a detector finds it.

        None if the estimator gives no scores.
        """
        reader = self.reader(model)
        names = ("decision_function", "predict_proba", "score_samples")
        name = next((name for name in names if hasattr(reader, name)), None)
        if name is None or self.data.labels.size != as_values(self.data.y).size:
            return None
        scores = as_values(getattr(reader, name)(self.held(inputs))).astype(float)
        if self.data.kind == DETECTOR:
            return scores[:, 0]
        if scores.shape[1] == 1:
            return np.abs(scores[:, 0])
        if name == "predict_proba":  # those near 1 differ only in their rivals' logarithms
            scores = np.log(scores + 1e-30)
        second, first = np.sort(scores, axis=1)[:, -2:].T
        return first - second

    def probabilities(self, model: Any, inputs: np.ndarray) -> np.ndarray:
        """Return (n, classes of the training set), from whatever a classifier gives."""
        labels, reader, held = self.data.class_labels[:, 0], self.reader(model), self.held(inputs)
        if hasattr(reader, "predict_proba") and hasattr(reader, "classes_"):
            return reader.predict_proba(held) @ (np.asarray(reader.classes_)[:, None] == labels)
        return (self.predict(model, inputs) == labels).astype(float)

    def held(self, inputs: np.ndarray) -> Any:
        return self.data.as_given(inputs) if self.extractor is None else inputs

    def _head(self, model: Any) -> Any:
        return model if self.extractor is None else model[len(self.extractor) :]

    def _y(self, rows: Rows) -> Any:
        if self.data.kind == DETECTOR:
            return None
        y = rows_of(self.data.y, rows.images)
        if np.array_equal(as_values(y), rows.labels):
            return y
        return sparse.csr_array(rows.labels) if sparse.issparse(y) else rows.labels.reshape(y.shape)


def is_frozen(estimator: Any) -> bool:
    """Return whether a fit on other images would leave its last word as it is."""
    if isinstance(estimator, Pipeline):
        return is_frozen(estimator.steps[-1][1])
    if isinstance(estimator, FixedThresholdClassifier):
        return is_frozen(estimator.estimator)
    if isinstance(estimator, VotingClassifier | VotingRegressor):
        return all(is_frozen(voter) for _, voter in estimator.estimators if voter != "drop")
    return isinstance(estimator, FrozenEstimator | FrozenFunction) or is_function(estimator)


def has_seen_all_images(estimator: Any) -> bool:
    """Return whether it holds a frozen predictor, from which no image can be held out."""
    parts = estimator.get_params().values() if hasattr(estimator, "get_params") else ()
    frozen = (x for x in parts if isinstance(x, FrozenEstimator))
    return is_frozen(estimator) or any(hasattr(x, "predict") for x in frozen)


def _through(extractor: Pipeline, images: Any) -> Any:
    for _, step in extractor.steps:
        images = images if step in (None, "passthrough") else step.transform(images)
    return images


def _stateless_steps(estimator: Any, data: TrainingSet) -> int:
    is_routed = data.fit_params and get_config()["enable_metadata_routing"]
    if type(estimator) is not Pipeline or is_routed or is_frozen(estimator):
        return 0
    given = {name.partition("__")[0] for name in data.fit_params}
    for count, (name, step) in enumerate(estimator.steps[:-1]):
        if name in given or _learns(step):
            return count
    return len(estimator) - 1


def _learns(step: Any) -> bool:
    if step in (None, "passthrough") or isinstance(step, FrozenEstimator):
        return False
    return not hasattr(step, "__sklearn_tags__") or get_tags(step).requires_fit

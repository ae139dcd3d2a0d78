"""Checking what an adapter is given, before any work."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import NotFittedError, UndefinedMetricWarning
from sklearn.metrics import check_scoring, get_scorer
from sklearn.utils import check_consistent_length

from .._arrays.formats import Format, Reading
from .._arrays.layout import as_batch
from .._arrays.messages import ignore
from .frozen.decoding import check_order
from .judge import is_built_in
from .learner import is_frozen
from .tasks import CLASSIFIER, DETECTOR, REGRESSOR, as_values, detector_labels, kind_of
from .training_set import TrainingSet


def labels_of(estimator: Any, y: Any, count: int) -> Any:
    """Return the labels as the trials use them."""
    kind = kind_of(estimator)
    if kind != DETECTOR and y is None:
        raise ValueError("DefocusAdapter requires y to be passed, but the target y is None.")
    check_consistent_length(range(count), y)
    y = detector_labels(y, count, "y") if kind == DETECTOR else y
    return y if hasattr(y, "shape") else np.asarray(y)


def check_classes(estimator: Any, data: TrainingSet) -> None:
    """Refuse labels by which a frozen classifier would seem wrong on its own sharp images."""
    if data.kind != CLASSIFIER or not is_frozen(estimator) or as_values(data.y).shape[1] > 1:
        return
    images, y = data.examples()
    try:
        answers = np.ravel(estimator.predict(images))
    except NotFittedError:  # what wraps the frozen classifier is still to be fitted
        estimator = clone(estimator).fit(data.X, data.y, **data.fit_params)
        answers = np.ravel(estimator.predict(images))
    labels, said = set(data.labels.tolist()), set(answers.tolist())
    known = set(np.ravel(getattr(estimator, "classes_", [])).tolist())
    if not (labels <= known if said <= known else said & labels):
        theirs = known if said <= known else said
        raise ValueError(
            f"y holds the labels {sorted(labels, key=str)[:5]}, but the frozen classifier's "
            f"classes are {sorted(theirs, key=str)[:5]}. Give y in its own classes."
        )
    check_order(y, answers)


def check_trainable(model: Any, data: TrainingSet, reading: Reading) -> None:
    format = Format.of(data.batch, reading, ignore)
    if not (list(model.module.parameters()) and model.differentiable(data, format)):
        raise ValueError(
            "fine_tune=True takes a module with parameters, and with scores through which "
            "gradients flow. Pass it as it was before it was frozen or quantised, or drop "
            "fine_tune."
        )


def labelled_frames_of(
    estimator: Any, data: TrainingSet, frames: Any, labels: Any
) -> tuple[Any, Any]:
    if frames is None and labels is None:
        return None, None
    if frames is None or labels is None:
        raise ValueError("labelled_frames and frame_labels belong together. Give both, or neither.")
    frames, kind = as_batch(frames, "labelled_frames"), kind_of(estimator)
    if (count := len(as_values(labels))) != len(frames) or count < 2:
        raise ValueError(
            f"frame_labels has {count} labels for {len(frames)} labelled_frames. Give one for "
            "each, and 20 frames or more."
        )
    if kind == DETECTOR:
        return frames, detector_labels(labels, count, "frame_labels")
    known, given = as_values(data.y), as_values(labels)
    strangers = set(given.ravel().tolist()) - set(known.ravel().tolist())
    if given.shape[1] != known.shape[1] or (kind == CLASSIFIER and strangers):
        raise ValueError(
            f"frame_labels must be like y, but holds {sorted(strangers, key=str)[:5]} and has "
            f"shape {np.shape(labels)}. Give the same classes, in the same type."
        )
    return frames, given.reshape(count, *np.shape(data.y)[1:])


def weights_for(scoring: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Without metadata routing, a search hands ``sample_weight`` to any scorer that takes it."""
    if scoring is None or params.get("sample_weight") is None:
        return {}
    scorer = get_scorer(scoring)
    if is_built_in(scorer):
        takes_weights = "sample_weight" in scorer.get_metadata_routing().score.requests
    else:
        takes_weights = "sample_weight" in inspect.signature(scorer).parameters
    return {"sample_weight": np.asarray(params["sample_weight"])} if takes_weights else {}


def scorer_of(estimator: Any, scoring: Any, data: TrainingSet) -> Callable[..., float] | None:
    """Return the scorer, once it has scored an estimator of this kind that takes no time to fit."""
    if scoring is None:
        return None
    if not (isinstance(scoring, str) or callable(scoring)):
        raise TypeError(f"scoring must be one name or one callable, got {scoring!r}.")
    scorer = check_scoring(estimator, scoring)
    if not is_built_in(scorer):
        return scorer  # the user's own may need the real estimator
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UndefinedMetricWarning)
            if np.isnan(scorer(_Oracle(estimator, data.y), np.arange(len(data)), data.y)):
                raise ValueError("It has no value for them. A detector's y may need faults, as -1.")
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(
            f"scoring={scoring!r} does not suit this {kind_of(estimator).replace('_', ' ')} and "
            f"these labels: {error} Choose another, or leave it at None."
        ) from error
    return scorer


class _Oracle:
    """Has the estimator's methods, and answers with the labels themselves."""

    def __init__(self, estimator: Any, y: Any) -> None:
        self.estimator, self.y, self.kind = estimator, y, kind_of(estimator)
        self.classes_ = np.unique(as_values(y))

    def predict(self, indices: np.ndarray) -> Any:
        # A regressor's answers are continuous, even where its targets are whole.
        return np.abs(as_values(self.y)) + 0.5 if self.kind == REGRESSOR else self.y

    def __getattr__(self, name: str) -> Any:
        method = getattr(self.estimator, name)
        if name not in ("predict_proba", "decision_function"):
            return method

        def scores(indices: np.ndarray) -> np.ndarray:
            values = as_values(self.y)
            table = (values == self.classes_ if values.shape[1] == 1 else values).astype(float)
            is_one_score = name == "decision_function" and len(self.classes_) <= 2
            return table[:, -1] if is_one_score else table

        scores.__name__ = name
        return scores

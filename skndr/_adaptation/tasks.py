"""What differs between classifiers, outlier detectors and regressors."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import get_tags

CLASSIFIER, DETECTOR, REGRESSOR = "classifier", "outlier_detector", "regressor"
GOOD, FAULT = 1, -1


def kind_of(estimator: Any) -> str:
    """What does not say that it is a detector or a regressor is taken for a classifier."""
    kind = get_tags(estimator).estimator_type if hasattr(estimator, "__sklearn_tags__") else None
    return kind if kind in (DETECTOR, REGRESSOR) else CLASSIFIER


def as_values(y: Any) -> np.ndarray:
    """Return (n, outputs)."""
    values = y.toarray() if sparse.issparse(y) else np.asarray(y)
    return values.reshape(len(values), -1)


def class_names(values: np.ndarray) -> np.ndarray:
    """Return each row as text, so that 1, 1.0 and True are one class, as they are equal."""
    if values.dtype.kind in "bf" and not np.any(values % 1):
        values = values.astype(int)
    return np.array([", ".join(map(str, row)) for row in values.tolist()])


def named(name: str, kind: str) -> str:
    """Return a class's name as a report shows it."""
    return {"-1": "fault", "1": "good"}.get(name, name) if kind == DETECTOR else name


def detector_labels(y: Any, count: int, name: str) -> np.ndarray:
    """Only -1 marks a fault. A constant stands for no labels."""
    values = np.ones(count) if y is None else as_values(y)[:, 0]
    is_fault = np.array([value == FAULT for value in values.tolist()])
    others = set(values[~is_fault].tolist())
    # Labelled frames may all be faults, but a detector needs good parts to learn from.
    if len(others) > 1 or (not others and name == "y"):
        raise ValueError(
            f"For an outlier detector, {name} marks faults by -1 and good parts by 1, got "
            f"{sorted(set(values.tolist()), key=str)[:5]}. Mark them so, or leave {name} out."
        )
    return np.where(is_fault, FAULT, GOOD)


def good_answer(answers: np.ndarray) -> Any:
    """Return what a detector calls a good part, given its answers for those it learned from.

    That is 1 in scikit-learn, but 0 in PyOD.
    """
    if set(answers.tolist()) <= {GOOD, FAULT}:
        return GOOD
    values, counts = np.unique(answers, return_counts=True)
    return values.tolist()[counts.argmax()]


class SignedDetector:
    """A detector with other answers than scikit-learn's, as its scorers expect one.

    Where a fault is 1, it also has the higher score.
    """

    def __init__(self, detector: Any, good: Any) -> None:
        self.detector, self.good = detector, good

    def predict(self, X: Any) -> np.ndarray:
        return np.where(np.ravel(self.detector.predict(X)) == self.good, GOOD, FAULT)

    def decision_function(self, X: Any) -> np.ndarray:
        return -self.detector.decision_function(X)

    def __sklearn_tags__(self) -> Any:
        return get_tags(self.detector)


def signed(model: Any, good: Any) -> Any:
    """``good`` is a detector's `good_answer`, or None."""
    return model if good in (None, GOOD) else SignedDetector(model, good)

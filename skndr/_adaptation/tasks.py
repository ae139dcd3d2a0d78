"""What differs between classifiers, outlier detectors and regressors."""

from dataclasses import dataclass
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


def detector_labels(y: Any, count: int, name: str) -> np.ndarray:
    """Only -1 marks a fault. A constant stands for no labels."""
    values = np.ones(count) if y is None else as_values(y)[:, 0]
    is_fault = np.array([value == FAULT for value in values.tolist()])
    if len(others := set(values[~is_fault].tolist())) != 1 and (others or name == "y"):
        raise ValueError(
            f"For an outlier detector, {name} marks faults by -1 and good parts by 1, got "
            f"{sorted(set(values.tolist()), key=str)[:5]}. Mark them so, or leave {name} out."
        )
    return np.where(is_fault, FAULT, GOOD)


@dataclass(frozen=True, eq=False)
class Answers:
    """What an estimator said of some images, each of which may have been shot several times."""

    kind: str
    #: (images, outputs), and (copies, images, outputs).
    truth: np.ndarray
    predicted: np.ndarray

    @property
    def hits(self) -> np.ndarray:
        """One number for each image, whose mean is the accuracy, or a regressor's R squared."""
        if self.kind != REGRESSOR:
            return (self.predicted == self.truth).all(axis=2).mean(axis=0)
        errors = np.square(self.predicted - self.truth.astype(float)).mean(axis=0)
        return 1 - np.mean(errors / (self.truth.astype(float).var(axis=0) + 1e-30), axis=1)

    @property
    def balanced(self) -> np.ndarray:
        """The same, but that each class counts alike, however rare it is."""
        if self.kind == REGRESSOR or self.truth.shape[1] > 1:
            return self.hits
        _, classes, counts = np.unique(
            class_names(self.truth), return_inverse=True, return_counts=True
        )
        return self.hits * counts.mean() / counts[classes]

    def by_class(self) -> dict[str, dict[str, tuple[float, int]]]:
        """Return each class's "recall" and "false alarms", as a share and a count of images."""
        if self.kind == REGRESSOR:
            return {}
        truth, said = class_names(self.truth), np.array([class_names(x) for x in self.predicted])
        rates = {}
        for name in np.unique(truth).tolist():
            parts = {"recall": truth == name, "false alarms": truth != name}
            named = (said == name).mean(axis=0)
            rates[name] = {
                k: (float(named[x].mean()), int(x.sum())) for k, x in parts.items() if x.any()
            }
        return rates

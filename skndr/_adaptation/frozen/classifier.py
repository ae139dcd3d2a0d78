"""A function as a scikit-learn classifier that is never trained, and what networks add to that."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from ..._arrays.collection import cells_of
from ..._arrays.formats import Format, Reading
from ..._arrays.layout import as_batch
from ..._arrays.messages import warn_user
from ..._arrays.pictures import as_array
from ..._numerics.resampling import resized
from ..training_set import TrainingSet
from .decoding import Decoding, Tables, best_decoding, tables_of
from .running import is_module

#: The values that go through a network at once.
BATCH_VALUES = 2**20


def is_file(estimator: Any) -> bool:
    return isinstance(estimator, str | os.PathLike)


def is_function(estimator: Any) -> bool:
    """Return whether it is a function, a module or a file, and so has no ``fit``."""
    is_callable = callable(estimator) and not hasattr(estimator, "predict")
    return is_callable or is_module(estimator) or is_file(estimator)


class FrozenFunction(ClassifierMixin, BaseEstimator):
    """The function takes images as the user holds them."""

    def __init__(self, function: Any, decoding: Decoding) -> None:
        self.function, self.decoding = function, decoding

    @classmethod
    def settled(cls, function: Any, data: TrainingSet) -> "FrozenFunction":
        images, y = data.examples()
        tables = tables_of(function(images), len(y))
        return cls(function, best_decoding(tables, y, np.unique(data.labels))[0])

    @property
    def classes_(self) -> np.ndarray:
        return np.sort(self.decoding.classes)  # as scikit-learn's scorers take them to be

    def fit(self, X: Any, y: Any) -> "FrozenFunction":
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self.decoding.answers(self.tables(X)[self.decoding.part])

    def predict_proba(self, X: Any) -> np.ndarray:
        probabilities = self.decoding.probabilities(self.tables(X)[self.decoding.part])
        return probabilities[:, np.argsort(self.decoding.classes)]

    def tables(self, X: Any) -> Tables:
        return tables_of(self.function(X), len(X))

    def __sklearn_clone__(self) -> "FrozenFunction":
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True


class FrozenNetwork(FrozenFunction):
    """It takes (n, channels, rows, cols) planes. ``reading`` has their white, settled once."""

    reading: Reading
    #: A size to stretch the images to, and the only size of batch that it takes.
    frame: tuple[int, int] | None
    batch: int | None

    def tables(self, X: Any) -> Tables:
        cells, parts = cells_of(as_array(X)) or [], []
        is_ragged = len({cell.shape for cell in cells}) > 1
        for batch in [cell[None] for cell in cells] if is_ragged else [as_batch(X)]:
            images = Format.of(batch, self.reading, warn_user).images(batch)
            size = self.batch or 1 + BATCH_VALUES // images.image_size
            for start in range(0, len(images), size):
                planes = images[start : start + size].read()
                if self.frame and images.frame != self.frame:
                    planes = resized(planes.astype(np.float32), self.frame)
                parts.append(self.tables_of_planes(planes))
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    @property
    def class_names(self) -> list[str]:
        """In the order of the network's own scores, which a served file keeps."""
        return [str(name) for name in self.decoding.classes.tolist()]

    def tables_of_planes(self, planes: np.ndarray) -> Tables:
        raise NotImplementedError

    def differentiable(self, data: TrainingSet, format: Format) -> Callable[[Any], Any] | None:
        """Return it as a function from tensors to `Logits`, or None if it gives no gradients."""
        raise NotImplementedError

    def served(self, format: Format) -> Any:
        """Return it as a `ServedClassifier` of images in this format."""
        raise NotImplementedError

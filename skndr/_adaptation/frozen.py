"""A PyTorch module or a plain function, as a classifier that is never fitted."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special
from sklearn.base import BaseEstimator, ClassifierMixin

from .._arrays.formats import Format, Reading
from .._arrays.layout import as_batch
from .._arrays.messages import ignore
from .._arrays.pictures import as_array

#: The values that go through a module at once.
BATCH_VALUES = 2**20


def is_module(value: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.nn.Module)


def is_function(estimator: Any) -> bool:
    return is_module(estimator) or (callable(estimator) and not hasattr(estimator, "predict"))


class FrozenFunction(ClassifierMixin, BaseEstimator):
    """The function returns a label for each image, or a score for each class in sorted order."""

    def __init__(self, function: Callable[..., Any], reading: Reading) -> None:
        self.function, self.reading = function, reading

    def fit(self, X: Any, y: Any) -> "FrozenFunction":
        labels, outputs = np.unique(y), self._outputs(X[:2])
        count = outputs.shape[1] if outputs.ndim == 2 else len(labels)
        # Whole numbers name the columns themselves, and y need not hold them all.
        if labels.dtype.kind in "iu" and outputs.ndim == 2 and set(labels) <= set(range(count)):
            labels = np.arange(count)
        if count != len(labels):
            raise ValueError(
                f"estimator gives {count} scores for an image, and y has the {len(labels)} classes "
                f"{labels[:5].tolist()}. Give labels that number its outputs from 0."
            )
        self.classes_ = labels
        return self

    def predict(self, X: Any) -> np.ndarray:
        outputs = self._outputs(X)
        return outputs if outputs.ndim == 1 else self.classes_[outputs.argmax(axis=1)]

    def predict_proba(self, X: Any) -> np.ndarray:
        outputs = self._outputs(X)
        if outputs.ndim == 1:
            return (outputs[:, None] == self.classes_).astype(float)
        is_done = outputs.min() >= 0 and np.allclose(outputs.sum(axis=1), 1, atol=1e-3)
        return outputs if is_done else special.softmax(outputs, axis=1)

    def _outputs(self, X: Any) -> np.ndarray:
        results = self._of_module(X) if is_module(self.function) else as_array(self.function(X))
        if (outputs := np.asarray(results)).ndim not in (1, 2) or len(outputs) != len(X):
            raise ValueError(
                f"estimator must return a label or a row of scores for each of {len(X)} images, "
                f"got shape {outputs.shape}."
            )
        # One logit is that of the second class.
        return np.c_[0 * outputs, outputs] if outputs.shape[1:] == (1,) else outputs

    def _of_module(self, X: Any) -> np.ndarray:
        import torch

        module: Any = self.function
        images = Format.of(batch := as_batch(X), self.reading, ignore).images(batch)
        like = next(module.parameters(), torch.zeros(1))
        modes, size = (
            [(x, x.training) for x in module.modules()],
            1 + BATCH_VALUES // images.image_size,
        )
        try:
            module.eval()
            with torch.no_grad():
                parts = (
                    torch.from_numpy(images[k : k + size].read())
                    for k in range(0, len(images), size)
                )
                outputs = (module(part.to(like)) for part in parts)
                return np.concatenate([as_array(getattr(x, "logits", x)) for x in outputs])
        finally:
            for part, was_training in modes:
                part.training = was_training

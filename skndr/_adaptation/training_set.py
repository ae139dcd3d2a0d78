"""The user's labelled images, any part of which a classifier can be fitted or judged on."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from .._arrays.collection import held_like
from .._arrays.single import in_type

#: The share of the images that is held out, and the most.
HELD_SHARE, MOST_HELD = 0.25, 1000


@dataclass(frozen=True, eq=False)
class TrainingSet:
    #: What the user gave, in whose container and type the classifier expects its images.
    X: Any
    batch: np.ndarray
    y: np.ndarray
    #: For the classifier's ``fit``. Those with a value for each image follow their images.
    fit_params: Mapping[str, Any]

    @functools.cached_property
    def classes(self) -> np.ndarray:
        """Each image's class, as a number from 0."""
        return np.unique(self.y.astype(str), return_inverse=True, axis=0)[1].ravel()

    def as_given(self, images: np.ndarray) -> Any:
        return held_like(self.X, in_type(images, self.batch.dtype))

    def split(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices to train on and those to hold out, with each class in proportion."""
        order = rng.permutation(len(self.y))
        classes = self.classes[order]
        order = order[np.argsort(classes, kind="stable")]
        step = max(round(1 / HELD_SHARE), math.ceil(len(order) / MOST_HELD))
        # The first of each class stays, so that the classifier learns of them all.
        held = (np.arange(len(order)) % step == 1) & (np.diff(np.sort(classes), prepend=-1) == 0)
        if not held.any():
            raise ValueError(
                f"y has {classes.max() + 1} classes for {len(order)} images, so none can be held "
                "out to try the strategies on. Give several images of each class."
            )
        return np.sort(order[~held]), np.sort(order[held])

    def fitted(self, estimator: Any, indices: np.ndarray, shots: np.ndarray | None = None) -> Any:
        """Fit a clone on these images, and on any (copies, all images, ...) shots of them."""
        images, count = self.batch[indices], len(self.y)
        if shots is not None:
            images = np.concatenate([images, *shots[:, indices]])
            indices = np.tile(indices, 1 + len(shots))
        params = {
            name: np.asarray(value)[indices] if np.shape(value)[:1] == (count,) else value
            for name, value in self.fit_params.items()
        }
        return clone(estimator).fit(self.as_given(images), self.y[indices], **params)

    def hits(self, classifier: Any, indices: np.ndarray, shots: np.ndarray) -> np.ndarray:
        """Return the share of each image's shots, in (copies, images, ...), that is named right."""
        named = (np.asarray(classifier.predict(self.as_given(copy))) for copy in shots)
        truth = self.y[indices].reshape(len(indices), -1)
        return np.mean([(x.reshape(truth.shape) == truth).all(axis=1) for x in named], axis=0)

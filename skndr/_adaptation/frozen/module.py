"""A PyTorch module as a scikit-learn classifier."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays.formats import Format, Reading
from ..._arrays.messages import ignore
from ..._arrays.scale import WHITES
from ..._training.copies import evaluating_copy
from ..training_set import TrainingSet
from .classifier import FrozenNetwork
from .decoding import LOGITS, Decoding, Tables, best_decoding, parts_of
from .gradients import Logits
from .running import fixed_batch, module_tables


class FrozenModule(FrozenNetwork):
    """``function`` is the user's own, which is never run. ``module`` is a copy of it."""

    def __init__(
        self,
        function: Any,
        decoding: Decoding,
        reading: Reading,
        frame: tuple[int, int] | None = None,
        batch: int | None = None,
    ) -> None:
        super().__init__(function, decoding)
        self.reading, self.frame, self.batch = reading, frame, batch
        self.module = evaluating_copy(function)

    @classmethod
    def fed(cls, module: Any, data: TrainingSet, reading: Reading) -> "FrozenModule":
        """Settle how it is fed and read, by what names the most sharp images rightly."""
        format, classes = Format.of(data.batch, reading, ignore), np.unique(data.labels)
        frame = format.layout.frame if data.is_ragged else None
        model, (images, y) = cls(module, Decoding(classes), reading, frame), data.examples()
        model.batch = fixed_batch(model.module, format.images(data.batch[:1]).read())
        # A uint16 does not say how many of its bits the module's owner divided by.
        wider = [white for white in WHITES if format.scale.widens and white > format.scale.white]
        options = []
        for white in (format.scale.white, *wider):
            model.reading = reading._replace(data_range=white)
            decoding, right = best_decoding(model.tables(images), y, classes)
            options.append((right, model.reading, decoding))
        _, model.reading, model.decoding = max(options, key=lambda option: option[0])
        return model

    def tables_of_planes(self, planes: np.ndarray) -> Tables:
        return module_tables(self.module, planes, self.batch)

    def logits(self, data: TrainingSet, format: Format) -> Logits:
        return Logits(self.decoding, data.class_labels[:, 0], self._gain(format), self.batch)

    def differentiable(self, data: TrainingSet, format: Format) -> Callable[[Any], Any] | None:
        logits, planes = self.logits(data, format), format.images(data.batch[:2]).read()
        has_gradients = logits.flow_through(self.module, planes)
        return functools.partial(logits, self.module) if has_gradients else None

    def served(self, format: Format) -> Any:
        from ..._serving.classifier_file import ClassifierFile
        from ..._serving.whole_file import ServedClassifier
        from ..._training.module_file import module_as_onnx

        shape, part = format.layout.planes_shape, self.decoding.part
        values = self.tables_of_planes(np.full((1, *shape), 0.5, np.float32))[part]
        model = module_as_onnx(self.module, lambda x: parts_of(x)[part], shape, self.batch)
        gives_logits = self.decoding.kind_of(values) == LOGITS
        file, columns = ClassifierFile.of(model), values.shape[1]
        return ServedClassifier(file, None, self._gain(format), "scores", columns, gives_logits)

    def with_module(self, module: Any) -> "FrozenModule":
        """Return the classifier of a trained copy, which is in evaluation mode already."""
        trained = copy.copy(self)
        trained.function = trained.module = module
        return trained

    def _gain(self, format: Format) -> float:
        """Return what turns the planes of images in this format into those that it takes."""
        return format.scale.white / float(self.reading.data_range)

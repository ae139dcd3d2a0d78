"""From a function, a module or a file, and the sharp images, to a classifier."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.formats import Format, Reading
from ..._arrays.messages import ignore
from ..._serving import needing_onnx
from ..reduction import reduced, reduction
from ..training_set import TrainingSet
from .classifier import FrozenFunction, is_file
from .module import FrozenModule
from .running import is_module


def frozen_classifier(
    model: Any,
    data: TrainingSet,
    reading: Reading,
    feed: Mapping[str, Any] | None,
    may_reduce: bool,
) -> tuple[FrozenFunction, TrainingSet]:
    """Also return the training set, which is reduced if a file takes smaller images."""
    if is_module(model):
        return FrozenModule.fed(model, data, reading), data
    if not is_file(model):
        return FrozenFunction.settled(model, data), data
    with needing_onnx("An ONNX file"):
        from ..._serving.classifier_file import ClassifierFile
        from ..._serving.feed import checked_feed
        from ..._serving.restoration import check_size
        from .onnx_file import FrozenOnnx

    file, given = ClassifierFile.read(Path(model).expanduser()), checked_feed(feed or {})
    data = replace(data, X=data.batch)
    classifier = FrozenOnnx.fed(file, given, data, reading)
    if may_reduce and reading.image_shape is None:
        frame = classifier.shape[1:]
        shares = np.minimum(classifier.feed.size, frame) / frame
        batch = reduced(data.batch, reduction(data.batch, reading, shares))
        data = replace(data, X=batch, batch=batch)
        classifier = classifier.for_frame(Format.of(batch, reading, ignore).layout.frame)
        check_size((classifier.shape[1], classifier.shape[2]))
    print(f"{Path(model).name} takes its images as {classifier.feed}.")
    return classifier, data

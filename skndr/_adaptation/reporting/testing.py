"""From labelled test frames to a report, for an adapter and for a served file alike."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._arrays.formats import Format
from ..answers import Answers
from ..tasks import DETECTOR, REGRESSOR, as_values, class_names, detector_labels
from .acceptance import Acceptance, Limits, unseen
from .page import Report
from .plot import mistakes, picture
from .report import ReportPictures, report_of


def acceptance_report(
    results: Mapping[str, Any],
    frames: np.ndarray,
    format: Format,
    labels: Any,
    names: Sequence[str],
    limits: Limits,
    predict: Callable[[np.ndarray], Any],
    see: Callable[[np.ndarray], np.ndarray],
) -> Report:
    """``see`` gives the picture of a batch of one frame, as the estimator gets it."""
    kind, classes = results["kind"], list(results["figures"]["sharp"]["classes"])
    if len(truth := as_values(labels)) != len(frames):
        raise ValueError(f"There are {len(truth)} labels for {len(frames)} frames. Give one each.")
    if kind == DETECTOR:
        truth, classes = as_values(detector_labels(labels, len(frames), "labels")), ["-1", "1"]
    elif kind != REGRESSOR and truth.shape[1] == 1:
        classes = results["classes"] or classes
        if strangers := sorted(set(class_names(truth).tolist()) - set(classes)):
            raise ValueError(
                f"The frames have the classes {strangers[:5]}, but the model knows {classes[:10]}. "
                "Name them as in training."
            )
    kept = unseen(frames, names, results["learned"])
    frames = frames if len(kept) == len(frames) else frames[kept]
    truth, said = truth[kept], as_values(predict(frames))
    if kind != REGRESSOR and truth.shape[1] == 1:  # 1 and "1" are one class here, as in the report
        truth, said = class_names(truth)[:, None], class_names(said)[:, None]
    answers, names = Answers(kind, truth, said, np.arange(len(kept))), [names[k] for k in kept]
    shown = {"A test frame": picture(frames, format), "As the estimator sees it": see(frames[:1])}
    pictures = ReportPictures(shown, mistakes(answers, frames, format, names))
    return report_of(results, pictures, Acceptance.of(answers, names, classes, limits))

"""A whole line as one ONNX file, and what that file says of itself so that it can be tested."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from .._adaptation.drift import DriftReference
from .._adaptation.frozen.decoding import INDICES, LABELS
from .._adaptation.line import Line
from .._arrays.formats import Format
from .._arrays.pictures import in_type
from .._camera.rectification import Rectification
from .._serving import needing_onnx
from . import pickles

#: The key in the file's metadata, and the version of what it holds.
KEY, VERSION = "skndr", 1
#: The frames on which the file is compared with the adapter, and by how much their probabilities
#: may differ on average. An 8-bit restorer rounds a little differently in the file.
TRIED_FRAMES, MOST_DIFFERENCE = 32, 0.03


def served_file(
    line: Line, quantised: bool, channels_first: bool, frames: np.ndarray | None = None
) -> bytes:
    """Return the file, once it has answered as the line does for some frames."""
    with needing_onnx("Exporting"):
        from .._serving.classifier_file import ClassifierFile
        from .._serving.whole_file import served

    model, steps, raw, images = line.model, line.steps, line.frames_format, line.twin.format
    if model.decoding.kind in (LABELS, INDICES):
        raise ValueError("This classifier gives labels, and a served file needs its scores.")
    record = ServedRecord(line.results, raw, steps.reduction, line.reference, channels_first)
    metadata = {"classes": json.dumps(model.class_names), **record.metadata()}
    classifier = model.served(images)
    content = served(steps, (raw, images), classifier, metadata, quantised, channels_first)
    frames = _textures(raw) if frames is None else frames[:TRIED_FRAMES]
    scores = ClassifierFile(content).outputs(raw.as_input(frames, channels_first))["scores"]
    wanted = model.predict_proba(line.prepared(frames))
    difference = np.abs(scores[:, np.argsort(model.decoding.classes)] - wanted).max(axis=1).mean()
    if not difference < MOST_DIFFERENCE:
        raise ValueError(
            f"The ONNX file's probabilities differ from the adapter's by {difference:.2f}, so it "
            "is not written. Does the classifier draw random numbers, or branch on its input's "
            "values?"
        )
    return content


def _textures(format: Format) -> np.ndarray:
    """An adapter keeps no frames, so these stand in where none are given."""
    noise = np.random.default_rng(0).random((8, *format.layout.planes_shape), np.float32)
    planes = (0.5 + 2 * (ndimage.uniform_filter(noise, (1, 1, 5, 5)) - 0.5)).clip(0, 1)
    return in_type(format.layout.batch_of(format.scale.white * planes), format.dtype)


@dataclass(frozen=True, eq=False)
class ServedRecord:
    results: dict[str, Any]
    #: That of the raw frames, and what reduces them to the size of the calibration.
    format: Format
    reduction: Rectification | None
    reference: DriftReference
    channels_first: bool

    def metadata(self) -> dict[str, str]:
        values = {
            "version": VERSION,
            "results": self.results,
            "frames": pickles.format_values(self.format),
            "reduction": pickles.rectification_values(self.reduction) if self.reduction else None,
            "reference": pickles.reference_values(self.reference),
            "channels_first": self.channels_first,
        }
        return {KEY: json.dumps(_plain(values))}

    @classmethod
    def of(cls, metadata: dict[str, str], name: str) -> "ServedRecord":
        if KEY not in metadata:
            raise ValueError(f"{name} was not written by skndr adapt. Give that command's folder.")
        values = json.loads(metadata[KEY], object_hook=_restored)
        if values["version"] > VERSION:
            raise ValueError(f"{name} was written by a newer skndr. Upgrade this one.")
        reduction = pickles.rectification_from(values["reduction"]) if values["reduction"] else None
        format = pickles.format_from(values["frames"])
        reference = pickles.reference_from(values["reference"])
        return cls(values["results"], format, reduction, reference, values["channels_first"])


def _plain(value: Any) -> Any:
    """JSON has no arrays and no tuples, so they are marked. A key with a space is no class's."""
    if isinstance(value, np.ndarray):
        return {" array": value.tolist(), " type": value.dtype.str}
    if isinstance(value, tuple):
        return {" tuple": _plain(list(value))}
    if isinstance(value, dict):
        return {key: _plain(x) for key, x in value.items()}
    if isinstance(value, list):
        return [_plain(x) for x in value]
    return value.item() if isinstance(value, np.generic) else value


def _restored(value: dict[str, Any]) -> Any:
    if " array" in value:
        return np.array(value[" array"], value[" type"])
    return tuple(value[" tuple"]) if " tuple" in value else value

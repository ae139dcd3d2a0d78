"""What a served ONNX file says of itself, so that it can be tested with nothing beside it."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._adaptation.drift import DriftReference
from .._arrays.formats import Format
from .._camera.rectification import Rectification
from . import pickles

#: The key in the file's metadata, and the version of what it holds.
KEY, VERSION = "skndr", 1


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
            "reduction": self.reduction and pickles.rectification_values(self.reduction),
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
        reduction = values["reduction"] and pickles.rectification_from(values["reduction"])
        format, reference = (
            pickles.format_from(values["frames"]),
            pickles.reference_from(values["reference"]),
        )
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

"""Writing an adapter and its classifier as one ONNX file, which is tried before it is trusted."""

import json
from collections.abc import Callable, Mapping

import numpy as np
from scipy import ndimage

from .._arrays.formats import Format
from .._arrays.single import in_type
from .._serving import needing_onnx
from .._serving.preparation import Preparation
from .frozen.classifier import FrozenNetwork
from .frozen.decoding import INDICES, LABELS

#: The frames on which the file is compared with the adapter, and by how much their probabilities
#: may differ on average. An 8-bit restorer rounds a little differently in the file.
TRIED_FRAMES, MOST_DIFFERENCE = 32, 0.03


def whole_model(
    classifier: FrozenNetwork,
    steps: Preparation,
    formats: tuple[Format, Format],
    metadata: Mapping[str, str],
    flags: tuple[bool, bool],
    probabilities: Callable[[np.ndarray], np.ndarray],
    frames: np.ndarray | None,
) -> bytes:
    """``flags`` are ``quantised`` and ``channels_first``, and ``probabilities`` the adapter's."""
    with needing_onnx("Exporting"):
        from .._serving.classifier_file import ClassifierFile
        from .._serving.whole_file import served

    if classifier.decoding.kind in (LABELS, INDICES):
        raise ValueError("This classifier gives labels, and a served file needs its scores.")
    raw, images = formats
    metadata = {"classes": json.dumps(classifier.class_names), **metadata}
    content = served(steps, formats, classifier.served(images), metadata, *flags)
    frames = _textures(raw) if frames is None else frames[:TRIED_FRAMES]
    if flags[1]:
        given = raw.layout.view(frames)
    else:
        given = frames.reshape(len(frames), *([-1] if raw.is_flat else raw.layout.shape))
    scores = ClassifierFile(content).outputs(given)["scores"][
        :, np.argsort(classifier.decoding.classes)
    ]
    if (
        not (difference := np.abs(scores - probabilities(frames)).max(axis=1).mean())
        < MOST_DIFFERENCE
    ):
        raise ValueError(
            f"The ONNX file's probabilities differ from the adapter's by {difference:.2f}, so it "
            "is not written. Does the classifier draw random numbers, or branch on its input's "
            "values?"
        )
    return content


def _textures(format: Format) -> np.ndarray:
    """An adapter keeps no frames, so these stand in where none are given."""
    layout = format.layout
    noise = np.random.default_rng(0).random((8, layout.channels, *layout.frame), np.float32)
    smooth = ndimage.uniform_filter(noise, (1, 1, 5, 5))
    frames = np.empty((len(noise), *layout.shape), np.float32)
    layout.view(frames)[...] = format.scale.white * (0.5 + 2 * (smooth - 0.5)).clip(0, 1)
    return in_type(frames, format.dtype)

"""The pictures of a calibration."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._arrays.fitted import Call
from ..._arrays.formats import Format
from ..._arrays.sampling import sample
from ..._camera.optics.description import blur_in_words
from ..._camera.twin import Twin
from ..._serving.preparation import Preparation
from ..answers import Answers
from ..tasks import REGRESSOR, class_names, named

MOST_MISTAKES = 20


def pictures(
    twin: Twin, sharp: np.ndarray, frames: np.ndarray, preparation: Preparation
) -> dict[str, np.ndarray]:
    """Return uint8 pictures by their titles. ``sharp`` is a batch of one image."""
    shot = twin.transform(sharp, Call())
    shown = {"A sharp image": picture(sharp, twin.format)}
    shown["The twin's shot of it"] = picture(shot, twin.result)
    if len(frames):
        frames = sample(frames)
        nearest = np.argmin([np.linalg.norm(x.ravel() - shot.ravel()) for x in frames])
        frame = frames[nearest : nearest + 1]
        shown["A real frame"] = picture(frame, twin.result)
        if preparation.steps:
            seen = preparation(frame, Call())
            shown["That frame, as the estimator sees it"] = picture(seen, twin.format)
    return shown


def mistakes(
    answers: Answers, frames: np.ndarray, format: Format, names: Sequence[str]
) -> dict[str, np.ndarray]:
    """Return pictures of the first frames that were answered wrongly, each with one answer."""
    if answers.kind == REGRESSOR:
        return {}
    truth, said = class_names(answers.truth), class_names(answers.predicted)
    shown = {}
    for row in np.flatnonzero(truth[answers.images] != said)[:MOST_MISTAKES]:
        k, true, told = answers.images[row], truth[answers.images[row]], said[row]
        caption = f"{named(true, answers.kind)}, taken for {named(told, answers.kind)}: {names[k]}"
        shown[caption] = picture(frames[k : k + 1], format)
    return shown


def picture(batch: np.ndarray, format: Format) -> np.ndarray:
    """Return the first image of a batch as grey or RGB, in 8 bits."""
    planes = 255 * format.images(batch[:1]).read()[0].clip(0, 1)
    pixels = np.moveaxis(planes, 0, -1) if len(planes) == 3 else planes.mean(axis=0)
    return np.rint(pixels).astype(np.uint8)


def plot_twin(twin: Twin, shown: dict[str, np.ndarray]) -> Any:
    """Return a figure of some `pictures`, and of the blur's radii."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot needs matplotlib. Run: pip install matplotlib") from error

    figure, [axes] = pyplot.subplots(
        1, len(shown) + 1, figsize=(3 * len(shown) + 3, 3.3), layout="constrained", squeeze=False
    )
    for axis, (title, pixels) in zip(axes, shown.items(), strict=False):
        axis.imshow(pixels, cmap="gray", vmin=0, vmax=255)
        axis.set(title=title, xticks=[], yticks=[])
    optics = twin.camera.blur.optics
    radii = optics.radii()
    colours = axes[-1].imshow(radii, vmin=0, vmax=max(radii.max(), 1) * 1.1)
    axes[-1].set(title="Blur", xlabel=blur_in_words(optics), xticks=[], yticks=[])
    figure.colorbar(colours, ax=axes[-1], label="Radius, pixels")
    return figure

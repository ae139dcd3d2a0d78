"""The pictures of a calibration."""

from typing import Any

import numpy as np

from .._arrays.fitted import Call
from .._camera.optics.description import blur_in_words
from .._camera.rectification import Rectification, is_rectifiable
from .._camera.twin import Twin


def pictures(twin: Twin, sharp: np.ndarray, frame: np.ndarray) -> dict[str, np.ndarray]:
    """Return uint8 pictures by their titles, given a sharp image and a frame as batches of one."""
    panels = {
        "A sharp image": twin.format.images(sharp),
        "The twin's shot of it": twin.result.images(twin.transform(sharp, Call())),
        "A real frame": twin.result.images(frame),
    }
    if is_rectifiable(twin.camera, tone=False):
        rectification = Rectification.of(twin.camera, twin.result, twin.format, tone=True)
        panels["That frame, rectified"] = twin.format.images(rectification.transform(frame, Call()))
    stacks = {title: 255 * images.read()[0].clip(0, 1) for title, images in panels.items()}
    return {
        title: np.rint(np.moveaxis(x, 0, -1) if len(x) == 3 else x.mean(axis=0)).astype(np.uint8)
        for title, x in stacks.items()
    }


def plot_twin(twin: Twin, sharp: np.ndarray, frame: np.ndarray) -> Any:
    """Return a figure, given a sharp image and a frame, each as a batch of one."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot needs matplotlib. Run: pip install matplotlib") from error

    shown = pictures(twin, sharp, frame)
    figure, axes = pyplot.subplots(
        1, len(shown) + 1, figsize=(3 * len(shown) + 3, 3.3), layout="constrained"
    )
    for axis, (title, picture) in zip(axes, shown.items(), strict=False):
        axis.imshow(picture, cmap="gray", vmin=0, vmax=255)
        axis.set(title=title, xticks=[], yticks=[])
    optics = twin.camera.blur.optics
    radii = optics.radius(np.arange(optics.shape[0])[:, None], np.arange(optics.shape[1]))
    colours = axes[-1].imshow(radii, vmin=0, vmax=max(radii.max(), 1) * 1.1)
    axes[-1].set(title="Blur", xlabel=blur_in_words(optics), xticks=[], yticks=[])
    figure.colorbar(colours, ax=axes[-1], label="Radius, pixels")
    return figure

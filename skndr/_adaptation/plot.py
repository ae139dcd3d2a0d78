"""One picture of a calibration."""

from typing import Any

import numpy as np

from .._camera.twin import Twin
from .._execution.fitted import Call
from .._optics.description import blur_in_words


def plot_twin(twin: Twin, sharp: np.ndarray, frame: np.ndarray) -> Any:
    """Return a figure, given a sharp image and a frame, each as a batch of one."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot needs matplotlib. Run: pip install matplotlib") from error

    figure, axes = pyplot.subplots(1, 4, figsize=(12, 3.3), layout="constrained")
    panels = {
        "A sharp image": sharp,
        "The twin's shot of it": twin.transform(sharp, Call()),
        "A real frame": frame,
    }
    for axis, (title, batch) in zip(axes, panels.items(), strict=False):
        [planes] = twin.format.images(batch).read().clip(0, 1)
        picture = np.moveaxis(planes, 0, -1) if len(planes) == 3 else planes.mean(axis=0)
        axis.imshow(picture, cmap="gray", vmin=0, vmax=1)
        axis.set(title=title, xticks=[], yticks=[])
    optics = twin.camera.blur.optics
    radii = optics.radius(np.arange(optics.shape[0])[:, None], np.arange(optics.shape[1]))
    shown = axes[-1].imshow(radii, vmin=0, vmax=max(radii.max(), 1) * 1.1)
    axes[-1].set(title="Blur", xlabel=blur_in_words(optics), xticks=[], yticks=[])
    figure.colorbar(shown, ax=axes[-1], label="Radius, pixels")
    return figure

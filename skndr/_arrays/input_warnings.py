"""Images that a blur or a restoration would take for something they are not."""

from collections.abc import Sequence

import numpy as np

from .images import Images
from .messages import InputWarning, Warn
from .scale import DARK, WAY_OUT

#: The side of the part of an image that is read.
GLANCE = 128
#: In a mosaic, neighbours differ so many times as much as pixels that lie two apart.
MOSAIC_RATIO = 1.5
MOSAIC = (
    "`X` looks like a sensor's raw Bayer mosaic. It is taken for a grey picture, which mixes its "
    "colours. Demosaic it first."
)


def warn_if_dark(batches: Sequence[Images], warn: Warn) -> None:
    """The networks know pictures from black to white. The linear methods need no such warning.

    One dark image among others may be on another scale, unless its type settles the scale.
    """
    first, are_bytes = batches[0], all(x.values.dtype == np.uint8 for x in batches)
    if are_bytes and first.values[0].max() >= DARK * first.scale.white:
        return  # one bright image settles it, and the rest may lie on disk
    highs = np.concatenate([np.fmax.reduce(x.values, axis=(1, 2, 3)) for x in batches])
    owners = [x for x in batches for _ in range(len(x))]
    whites = np.array([x.scale.white for x in owners])
    is_dim = highs < DARK * whites
    for k in np.flatnonzero(is_dim & (highs > 0)):
        if not owners[k].scale.signed and (is_dim.all() or owners[k].values.dtype != np.uint8):
            seen = (
                f"`X[{k}]` reaches only {highs[k]:.3g}, on a scale with `data_range={whites[k]:g}`"
            )
            harm = "so it counts as nearly black and restoring may harm it"
            warn(InputWarning(f"{seen}, {harm}. {WAY_OUT}"))
            return


def warn_if_mosaic(images: Images, warn: Warn) -> None:
    if images.shape[1] > 1 or min(images.frame) < GLANCE // 8:
        return
    top, left = (max(0, side - GLANCE) // 2 for side in images.frame)
    planes = images.sample(8)[:, :, top : top + GLANCE, left : left + GLANCE].read()
    if _alternates(planes) and _alternates(planes.swapaxes(2, 3)):
        warn(InputWarning(MOSAIC))


def _alternates(planes: np.ndarray) -> bool:
    near, far = (np.abs(planes[..., step:] - planes[..., :-step]).mean() for step in (1, 2))
    # Pixels two apart are equal only in a drawn chequerboard, which no sensor gives.
    return bool(far > 0 and near > MOSAIC_RATIO * far)

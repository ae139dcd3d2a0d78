"""Images that a restoration would take for something they are not."""

import numpy as np

from .checks import Warn
from .images import Images
from .scale import DARK

#: The side of the part of an image that is read.
GLANCE = 128
#: In a mosaic, neighbours differ so many times as much as pixels that lie two apart.
MOSAIC_RATIO = 1.5
MOSAIC = (
    "X looks like a sensor's raw Bayer mosaic. It is restored as a grey picture, which mixes its "
    "colours. Demosaic it first."
)


def warn_if_dark(images: Images, warn: Warn) -> None:
    """The networks know pictures from black to white. The linear methods need no such warning."""
    high = float(np.nanmax(images.sample(8).values))
    if 0 < high < DARK * images.scale.white and not images.scale.signed:
        warn(
            f"X reaches only {high:.3g}, on a scale with data_range={images.scale.white:g}, so it "
            "counts as nearly black and restoring may harm it. Rescale X, set data_range, or fit "
            "on data of this scale."
        )


def warn_if_mosaic(images: Images, warn: Warn) -> None:
    if images.shape[1] > 1 or min(images.frame) < GLANCE // 8:
        return
    top, left = (max(0, side - GLANCE) // 2 for side in images.frame)
    planes = images.sample(8)[:, :, top : top + GLANCE, left : left + GLANCE].read()
    if _alternates(planes) and _alternates(planes.swapaxes(2, 3)):
        warn(MOSAIC)


def _alternates(planes: np.ndarray) -> bool:
    near, far = (np.abs(planes[..., step:] - planes[..., :-step]).mean() for step in (1, 2))
    return bool(near > MOSAIC_RATIO * far)

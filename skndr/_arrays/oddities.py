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


def warn_of_odd_images(images: Images, warn: Warn) -> None:
    if min(images.frame) < GLANCE // 8 or images.scale.signed:
        return
    sample = images.sample(8)
    if 0 < (high := float(np.nanmax(sample.values))) < DARK * images.scale.white:
        warn(
            f"X reaches only {high:.3g}, on a scale with data_range={images.scale.white:g}, so it "
            "counts as nearly black and restoring may harm it. Rescale X, set data_range, or fit "
            "on data of this scale."
        )
    top, left = (max(0, side - GLANCE) // 2 for side in images.frame)
    planes = sample[:, :, top : top + GLANCE, left : left + GLANCE].read()
    if images.shape[1] == 1 and all(map(_alternates, (planes, planes.swapaxes(2, 3)))):
        warn(MOSAIC)


def _alternates(planes: np.ndarray) -> bool:
    near, far = (np.abs(planes[..., step:] - planes[..., :-step]).mean() for step in (1, 2))
    return bool(near > MOSAIC_RATIO * far)
